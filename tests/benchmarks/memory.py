"""The memory that a run takes, as the number of grains grows tenfold."""

import re
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import psutil

import grainlab
from tests.benchmarks.scaling import STEPS, TILINGS, warm_gas
from tests.running import publish_timing, table

BAR = 11


def peak_bytes(method, tiling):
    """How far the resident memory of a new process rises, once it has its scene and its kernels."""
    grainlab.Simulation(warm_gas(1e-3, False, TILINGS[0]).changed({"method": method}), 1).step()
    built = warm_gas(1e-3, False, tiling).changed({"method": method})
    Path("/proc/self/clear_refs").write_text("5")  # which has Linux forget the peak so far
    before = psutil.Process().memory_info().rss
    grainlab.Simulation(built, threads=1).step(2 * STEPS[method])
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return 1024 * int(peak[1]) - before


def in_a_new_process(*arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(peak_bytes, *arguments).result()


def run():
    rows, passed = [], True
    for method in STEPS:
        small, large = (in_a_new_process(method, tiling) for tiling in TILINGS[1:])
        rows.append([method, f"{small / 1e6:.0f}", f"{large / 1e6:.0f}", f"{large / small:.1f}"])
        passed &= large <= BAR * small
    header = ["Method", "10⁵ grains, MB", "10⁶ grains, MB", "Ratio"]
    publish_timing("memory", table(header, rows))
    return passed
