"""The largest scenes that keep up with the clock, for each method and quality."""

import time
from functools import cache, partial

import grainlab
from grainlab.schema.quality import QUALITIES
from tests.running import publish_timing, table
from tests.scenes import G, box, drum, scattered, scene

COUNTS = [int(round(125 * 2 ** (k / 2), -1)) for k in range(-6, 24)]
FIRST, LEAD_IN, TIMED = 10, 0.4, 0.4  # the first rung is 500 grains
RADIUS = 5e-3


def flat_drum(count, method, **keys):
    """`drum` in 2D: a third full, at a Froude number of 0.1."""
    wide = RADIUS * (count / 0.8 * 3) ** 0.5
    sizes = {"distribution": "uniform", "min": 0.9 * RADIUS, "max": 1.1 * RADIUS}
    wall = {"shape": "cylinder", "axis": [0, 1, 0], "radius": wide}
    wall["motion"] = {"spin": (0.1 * G / wide) ** 0.5}
    region = box([-0.7 * wide, 0, -0.7 * wide], [0.7 * wide, 0, 0.3 * wide])
    grains, material = (
        scattered(count, sizes, region, "dense"),
        {"restitution": 0.5, "friction": 0.5},
    )
    return scene(grains, wall, material, method=method, dimensions=2, **keys)


@cache
def pace(build, rung, **keys):
    """Simulated seconds in each real one."""
    sim = grainlab.Simulation(build(COUNTS[rung], **keys), 1)
    sim.advance(LEAD_IN)
    started, since = time.perf_counter(), sim.time
    sim.advance(TIMED)
    return (sim.time - since) / (time.perf_counter() - started)


def largest(pace_of, rung):
    """The last rung of the ladder of counts that keeps up, searching from this one; or -1."""
    while rung >= 0 and pace_of(rung) < 1:
        rung -= 1
    while 0 <= rung < len(COUNTS) - 1 and pace_of(rung + 1) >= 1:
        rung += 1
    return rung


def run():
    rows = []
    for name, build in (("3D", drum), ("2D", flat_drum)):
        for method in ("soft", "hard", "cd", "btr"):
            rung, counts = FIRST + 2, []
            for quality in QUALITIES[: 1 if method == "btr" else None]:
                rung = largest(partial(pace, build, method=method, quality=quality), rung)
                counts.append(f"{COUNTS[rung]:,}" if rung >= 0 else f"under {COUNTS[0]}")
                rung = max(rung - (4 if quality == "live" else 2), 0)
            rows.append([name, method, *counts, *[""] * (3 - len(counts))])
    header = ["Drum", "Method", "Grains at live", "Grains at normal", "Grains at precise"]
    publish_timing("real_time", table(header, rows))
    return True
