"""Grainlab installed in three ways outside the checkout, each watched from outside as it simulates.

The bundle is that of `packaging/start.py bundle`. It needs Linux, and `unshare`.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from PIL import ImageGrab

from tests.benchmarks.peers import virtual_screen
from tests.running import publish, table

ROOT = Path(__file__).parents[2]
# In a namespace of its own: the folder is read-only, and the checkout and Python are hidden.
SEALED = """
folder=$1 program=$2; shift 2
mount --bind -o ro "$folder" "$folder" && ! touch "$folder/x" 2> /dev/null || exit 1
for each; do
  if [ -d "$each" ]; then mount -t tmpfs none "$each"; else mount --bind /dev/null "$each"; fi
done
exec "$program"
"""


def seconds_to_flow(command, home, cache):
    """Until the screen has shown the hopper's grains in five different places."""
    keys = {"GRAINLAB_DATA": tempfile.mkdtemp(dir=home), "GRAINLAB_CACHE": str(cache)}
    keys |= {"DISPLAY": os.environ["DISPLAY"], "HOME": str(home), "PATH": "/usr/bin:/bin"}
    started, seen = time.monotonic(), set()
    with subprocess.Popen(command, cwd=home, env=keys) as process:
        while len(seen) < 5 and process.poll() is None and time.monotonic() < started + 180:
            time.sleep(0.3)
            picture = ImageGrab.grab(xdisplay=keys["DISPLAY"])
            view = np.asarray(picture, int)[100:450, 400:850]
            if (grains := view[..., 0] - view[..., 2] > 60).sum() > 3000:
                seen.add(grains.tobytes())
        seconds = time.monotonic() - started
        if folder := os.environ.get("GRAINLAB_PICTURES"):
            picture.save(Path(folder) / f"{cache.name}.png")
        children = psutil.Process(process.pid).children() if process.poll() is None else []
        process.terminate()
    return seconds if len(seen) == 5 and not psutil.wait_procs(children, 10)[1] else np.nan


def commands_work(program, home, cache):
    """Between them they import what the window's first minute does not, which a bundle may lack."""
    keys = os.environ | {"GRAINLAB_DATA": str(home / "data"), "GRAINLAB_CACHE": str(cache)}
    commands = (
        ["render", "hopper", "-o", "out.mp4", "--size=320x240"],
        ["report", "transfer-chute", "-o", "out.pdf"],
        ["sweep", "hopper", "--seeds=2", "--measure=grains", "-o", "out.h5"],
    )
    runs = (subprocess.run([program, *c, "--duration=0.1"], cwd=home, env=keys) for c in commands)
    return all(run.returncode == 0 for run in runs)


def installed(folder, source):
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    subprocess.run([folder / "bin/pip", "install", "-q", "--no-compile", source], check=True)
    return [folder / "bin/grainlab"]


def sealed(folder):
    shutil.copytree(ROOT / "dist/grainlab", folder, symlinks=True)
    pythons = [
        p
        for pattern in ("bin/python*", "lib/python*", "lib/libpython*")
        for prefix in {"/usr", sys.base_prefix}
        for p in Path(prefix).glob(pattern)
    ]
    hidden = [ROOT, *{path.resolve() for path in pythons}]
    return ["unshare", "-rm", "sh", "-c", SEALED, "sh", folder, folder / "grainlab", *hidden]


def run():
    rows = []
    with tempfile.TemporaryDirectory() as name, virtual_screen():
        home = Path(name)
        subprocess.run(
            [sys.executable, "-m", "build", "-w", "-o", home, ROOT], check=True, capture_output=True
        )
        for way, command in (
            ("Bundle", sealed(home / "bundle")),
            ("Wheel", installed(home / "wheel", next(home.glob("*.whl")))),
            ("Git", installed(home / "git", f"git+{ROOT.as_uri()}")),
        ):
            rows.append(
                [way, *(f"{seconds_to_flow(command, home, home / way):.0f}" for _ in range(2))]
            )
            print(rows[-1], flush=True)
        is_whole = commands_work(home / "bundle/grainlab", home, home / "Bundle")
    publish("install", table(["From", "First start, s", "Second start, s"], rows))
    return is_whole and not any("nan" in row for row in rows)
