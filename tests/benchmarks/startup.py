"""From typing `grainlab` to the first moving picture, and the longest that the window stalls."""

import os
import subprocess
import sys
import tempfile
import time
from statistics import median

from tests.benchmarks.peers import virtual_screen
from tests.running import publish_timing, table

# The real command, with a watcher that ends it once a frame later than t = 0 is on the screen.
WATCHED = """
import sys, time
from grainlab_app import cli, launch

def watched(make=launch.make_application):
    application = make()
    from PyQt6.QtCore import QTimer
    ticks = []

    def tick():
        ticks.append(time.time())
        window = next(w for w in application.topLevelWidgets() if hasattr(w, "session"))
        if window.session.frame and window.session.frame.time > 0:
            window.viewport.surface.repaint()
            print(time.time(), max(b - a for a, b in zip(ticks, ticks[1:])))
            timer.stop()
            window.close()

    timer = QTimer(application, timeout=tick)
    timer.start(10)
    return application

launch.make_application = watched
cli.main()
"""


def launch(cache):
    environment, started = (
        os.environ | {"GRAINLAB_CACHE": cache, "GRAINLAB_DATA": cache},
        time.time(),
    )
    said = subprocess.run(
        [sys.executable, "-c", WATCHED], env=environment, stdout=subprocess.PIPE, check=True
    )
    shown, stall = map(float, said.stdout.split())
    return shown - started, stall


def run():
    with virtual_screen(), tempfile.TemporaryDirectory() as cache:
        cold, *warm = (launch(cache) for _ in range(6))
    warm = median(seconds for seconds, _ in warm), max(stall for _, stall in warm)
    rows = [
        [name, f"{t:.1f}", f"{stall * 1e3:.0f}"]
        for name, (t, stall) in (("cold", cold), ("warm", warm))
    ]
    header = ["Cache", "First moving picture, s", "Longest stall, ms"]
    publish_timing("startup", table(header, rows))
    return cold[0] <= 45 and warm[0] <= 5
