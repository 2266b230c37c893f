"""The largest scenes that keep up with the clock, with every setting left automatic."""

import time
from functools import cache, partial

import grainlab
from tests.running import table
from tests.scenes import ELASTIC, cube, drum, scattered, scene

COUNTS = [round(125 * 2 ** (k / 2), -1) for k in range(-2, 24)]
SMALL, LEAD_IN, TIMED = (500, 2000), 0.6, 0.6


def warm_gas(count, method):
    """Grains of 1 cm that fill a tenth of a box, at 0.3 m/s along each axis."""
    half = 5e-3 * (count * 4.18879 / 0.1) ** (1 / 3) / 2
    grains = scattered(count, 5e-3, cube(half), thermal_speed=0.3)
    walls = {"shape": "box", "size": [2 * half] * 3, "material": "m"}
    return scene(grains, walls, ELASTIC, method=method, gravity=0)


@cache
def pace(build, count, method):
    """Simulated seconds in each real one."""
    sim = grainlab.Simulation(build(int(count), method))
    sim.advance(LEAD_IN)
    started, since = time.perf_counter(), sim.time
    sim.advance(TIMED)
    return (sim.time - since) / (time.perf_counter() - started)


def largest(pace_of):
    """The last of a ladder of counts that keeps up. It climbs two rungs at a time, then one."""
    rung = 0
    for leap in (2, 1):
        while rung + leap < len(COUNTS) and pace_of(COUNTS[rung + leap]) >= 1:
            rung += leap
    return COUNTS[rung]


def run():
    rows = []
    for name, build, methods in (
        ("Drum", drum, ("hard", "soft", "cd", "btr")),
        ("Gas", warm_gas, ("hard", "soft", "cd")),
    ):
        for method in methods:
            pace_of = partial(pace, build, method=method)
            paces = [f"{pace_of(count):.2g}" for count in SMALL]
            rows.append([name, method, f"{largest(pace_of):,.0f}", *paces])
    print(table(["Scene", "Method", "Most grains in real time", "Pace at 500", "At 2,000"], rows))
    return True
