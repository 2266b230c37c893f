"""Error against cost for each method and quality, and the gain of live over the first release."""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import mean

import numpy as np

from grainlab.schema.quality import QUALITIES
from tests.benchmarks import timed_run
from tests.running import publish_timing, table
from tests.validation.agreement import CASES, FRAMES, start_of

RELEASE, ROOT = "0168fdd", Path(__file__).parents[2]
BARS, WITHIN, SEEDS = {"soft": 5, "hard": 3, "cd": 20}, 0.05, (1, 2)
NAMES = ("hopper", "drum", "pile")


def released_code():
    """A folder with that commit's engine. It is kept, so that its kernels are too."""
    folder = Path(tempfile.gettempdir()) / f"grainlab-{RELEASE}"
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", RELEASE, "engine", "assets"], cwd=ROOT)
        folder.mkdir()
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def by_release(scene, duration):
    paths = os.pathsep.join(str(released_code() / part) for part in ("engine", "assets"))
    with tempfile.TemporaryDirectory() as name:
        scene.save(path := Path(name) / "scene.toml")
        out = Path(name) / "out.npz"
        command = [sys.executable, timed_run.__file__, path, str(duration), str(FRAMES), out]
        subprocess.run(command, env=os.environ | {"PYTHONPATH": paths}, check=True)
        with np.load(out) as saved:
            return [saved[f"arr_{k}"] for k in range(FRAMES + 1)], float(saved["seconds"])


def outcomes(job):
    """The measure and the seconds of the release and of each quality, one after the other."""
    method, name, seed = job
    case = CASES[name]
    scene = start_of(name, seed)[0].changed({"method": method, "soft": None})
    runs = {"release": by_release(scene, case.time)}
    for quality in QUALITIES:
        runs[quality] = timed_run.timed(scene.changed({"quality": quality}), case.time, FRAMES)
    return {key: (case.measure(frames), seconds) for key, (frames, seconds) in runs.items()}


def run():
    released_code()
    methods = os.environ.get("GRAINLAB_ONLY", "").split() or BARS
    jobs = [(method, name, seed) for method in methods for name in NAMES for seed in SEEDS]
    with ProcessPoolExecutor(len(SEEDS), get_context("spawn")) as pool:
        results = dict(zip(jobs, pool.map(outcomes, jobs), strict=True))
    rows, passed = [], True
    for method, name in dict.fromkeys(job[:2] for job in jobs):
        each = [results[method, name, seed] for seed in SEEDS]
        value = {key: mean(found[key][0] for found in each) for key in each[0]}
        seconds = {key: mean(found[key][1] for found in each) for key in each[0]}
        errors = [value[quality] / value["precise"] - 1 for quality in QUALITIES[:2]]
        gain = seconds["release"] / seconds["live"]
        rows.append(
            [method, name, f"{value['precise']:.{CASES[name].digits}f}"]
            + [f"{100 * error:+.1f}" for error in errors]
            + [f"{seconds[key]:.3g}" for key in (*QUALITIES, "release")]
            + [f"{gain:.1f}"]
        )
        passed &= gain >= BARS[method] and abs(errors[0]) <= WITHIN
    header = [
        "Method",
        "Scene",
        "Precise result",
        "Live error, %",
        "Normal error, %",
        "Live, s",
        "Normal, s",
        "Precise, s",
        "Baseline, s",
        "Speed-up of live",
    ]
    publish_timing("quality", table(header, rows))
    return passed
