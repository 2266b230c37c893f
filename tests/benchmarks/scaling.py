"""The cost of a step as the number of grains grows tenfold."""

import itertools
import time
import tracemalloc

import grainlab
from tests.running import table
from tests.scenes import box, listed, scattered, scene

WIDE = {"distribution": "equal-mass", "min": 1e-3, "max": 10e-3}
CASES = {
    "equal grains": (1e-3, False),
    "sizes 1 to 10": (WIDE, False),
    "one flung far": (1e-3, True),
}


STEPS = {"soft": 1500, "hard": 25, "cd": 25}


def cost(count, sizes, flung, method="soft"):
    """Seconds a step and peak bytes, for a warm gas that fills 45 % of a closed box."""
    volume = 4.18879 * scene(scattered(1, sizes, box([0] * 3, [1] * 3))).packings[
        "grains"
    ].radius.moment(3, 3)
    half = (count * volume / 0.45) ** (1 / 3) / 2
    packings = {
        "gas": scattered(count, sizes, box([-half] * 3, [half] * 3), "dense", thermal_speed=0.05)
    }
    packings |= {"far": listed([[1e4, -2e4, 3e4]], 1e-3)} if flung else {}
    vessel = {"shape": "box", "size": [2 * half] * 3}
    built = scene(
        packings,
        vessel,
        {"restitution": 0.95},
        gravity=0,
        soft={"stiffness": 2000, "time_step": 8e-6},
        cd={"iterations": 20},
        method=method,
    )
    tracemalloc.start()
    sim = grainlab.Simulation(built, threads=1)
    sim.step(STEPS[method] // 5 if method == "soft" else STEPS[method])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    started = time.perf_counter()
    sim.step(STEPS[method])
    return (time.perf_counter() - started) / STEPS[method], peak


def run():
    for method in STEPS:
        cost(1000, 1e-3, False, method)
    rows, passed = [], True
    for method, (name, case) in itertools.product(STEPS, CASES.items()):
        small, large = cost(10_000, *case, method), cost(100_000, *case, method)
        slower, larger = large[0] / small[0], large[1] / small[1]
        rows.append(
            [
                f"{method}, {name}",
                f"{small[0] * 1e3:.2f}",
                f"{large[0] * 1e3:.2f}",
                f"{slower:.1f}",
                f"{larger:.1f}",
                f"{large[1] / 1e5:.0f}",
            ]
        )
        passed &= slower <= 13 and larger <= 11
    print(
        table(
            [
                "Case",
                "10⁴, ms a step",
                "10⁵, ms a step",
                "Time ratio",
                "Memory ratio",
                "Bytes a grain",
            ],
            rows,
        )
    )
    return passed
