"""A scene that is quick to sweep and has a known answer, and a cluster on loopback."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil

from tests.scenes import listed, scene

SPEED = "packings.ball.velocities.0.z"


def throw(**changes):
    """A ball whose highest point is v² / 2g."""
    ball = {"ball": listed([[0, 0, 0]], 0.01, [[0, 0, 1]])}
    probes = {"ball": {"kind": "grain", "interval": 0.001}}
    return scene(ball, title="Throw", duration=0.3, probes=probes).changed(changes)


@contextmanager
def cluster(folder, worker_options=("--nthreads=1", "--no-nanny")):
    """A real scheduler's address, and two workers. Each has a folder of its own to work in."""
    processes, note = [], folder / "scheduler.json"

    def start(name, *arguments):
        (home := folder / name).mkdir()
        command = [sys.executable, "-m", "dask", *arguments, "--host=127.0.0.1", "--no-dashboard"]
        environment = os.environ | {"TMPDIR": str(home)}
        command += ["--dashboard-address=127.0.0.1:0"]
        processes.append(subprocess.Popen(command, cwd=home, env=environment))

    try:
        start("scheduler", "scheduler", "--port=0", f"--scheduler-file={note}")
        while not (note.exists() and note.read_text().rstrip().endswith("}")):
            assert processes[0].poll() is None
            time.sleep(0.1)
        address = json.loads(note.read_text())["address"]
        for name in ("one", "two"):
            start(name, "worker", address, *worker_options, f"--name={name}")
        yield address, dict(zip(("one", "two"), processes[1:], strict=True))
    finally:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                for each in (process, *psutil.Process(process.pid).children()):
                    each.kill()
            process.wait()
