"""One update of self-gravity in a uniform ball, beside REBOUND's tree at no smaller an error."""

import math
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

from grainlab.body_forces.self_gravity import opening_angle, without_net_load
from grainlab.gravitation.barnes_hut import gravity_field
from grainlab.gravitation.constant import G
from tests.benchmarks.peers import python_with
from tests.running import publish_timing, table

BAR = 3
TURNS = 3
SAMPLE = 1000  # grains at which the direct sum is taken
SOFTENING = 1e-6
THEIR_ANGLES = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.45, 0.4, 0.35, 0.3, 0.25, 0.2)
MOST_GROWTH = 1.3  # of the time over N log N, from 10⁴ to 10⁶ grains


def ball(count):
    rng = np.random.default_rng(1)
    places = rng.normal(size=(count, 3))
    places *= (rng.random(count) ** (1 / 3) / np.linalg.norm(places, axis=1))[:, None]
    return np.column_stack([places, rng.uniform(0.5, 1.5, count)])


def direct_sum(points):
    """Over G, for the first grains."""
    sums = []
    for place in points[:SAMPLE, :3]:
        towards = points[:, :3] - place
        squared = np.maximum(np.einsum("ij,ij->i", towards, towards), SOFTENING**2)
        sums.append(np.einsum("i,ij", points[:, 3] / (squared * np.sqrt(squared)), towards))
    return np.array(sums)


def rms_error(found, exact):
    return math.sqrt(np.mean(np.sum((found[:SAMPLE] - exact) ** 2, 1) / np.sum(exact**2, 1)))


def ours(points, quality, threads=1):
    started = time.perf_counter()
    field = gravity_field(points, opening_angle(quality, 3), SOFTENING, threads)
    acceleration = without_net_load(points, field.acceleration)
    return time.perf_counter() - started, acceleration / G


def rebound(folder, angle):
    script = Path(__file__).with_name("rebound_peer.py")
    files = folder / "points.npy", folder / "found.npz"
    subprocess.run([python_with("rebound"), script, files[0], str(angle), files[1]], check=True)
    with np.load(files[1]) as found:
        return float(found["seconds"]), found["acceleration"]


def beside_rebound(folder, count, quality):
    points = ball(count)
    np.save(folder / "points.npy", points)
    exact = direct_sum(points)
    error = rms_error(ours(points, quality)[1], exact)
    # The narrowest angle at which its error is still the larger, which favours it.
    angle, their_error = None, None
    for tried in THEIR_ANGLES:
        if (found := rms_error(rebound(folder, tried)[1], exact)) < error:
            break
        angle, their_error = tried, found
    turns = [(rebound(folder, angle)[0], ours(points, quality)[0]) for _ in range(TURNS)]
    ratio = median(theirs / own for theirs, own in turns)
    times = [f"{1e3 * median(each):.0f}" for each in zip(*turns, strict=True)]
    return ratio, [
        f"{count:,}",
        quality,
        f"{their_error:.2%}",
        f"{error:.2%}",
        *times,
        f"{ratio:.1f}",
    ]


def run():
    ours(ball(1000), "normal")
    with tempfile.TemporaryDirectory() as folder:
        cases = [(count, quality) for count in (10**4, 10**5) for quality in ("live", "normal")]
        ratios, rows = zip(*(beside_rebound(Path(folder), *case) for case in cases), strict=True)
    header = [
        "Grains",
        "Quality",
        "REBOUND's error",
        "Grainlab's error",
        "REBOUND, ms",
        "Grainlab, ms",
        "Ratio",
    ]
    publish_timing("self_gravity", table(header, rows))

    rows, costs = [], []
    for count in (10**4, 10**5, 10**6):
        points = ball(count)
        one, two = (median(ours(points, "normal", n)[0] for _ in range(TURNS)) for n in (1, 2))
        costs.append(1e9 * one / (count * math.log2(count)))
        rows.append([f"{count:,}", f"{1e3 * one:.0f}", f"{1e3 * two:.0f}", f"{costs[-1]:.0f}"])
    header = ["Grains", "One thread, ms", "Two threads, ms", "One thread's time over N log₂N, ns"]
    publish_timing("self_gravity_scaling", table(header, rows))
    return min(ratios) >= BAR and costs[-1] <= MOST_GROWTH * costs[0]
