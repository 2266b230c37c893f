"""Two threads beside one, and beside what two runs at once get out of the machine."""

import time
from concurrent.futures import ThreadPoolExecutor
from statistics import median

import grainlab
from tests.benchmarks.soft_bed import BEDS, settled
from tests.running import publish_timing, table
from tests.scenes import drum, fingerprint, listed

TURNS, TURN_SECONDS = 25, 0.2


def flowing(count):
    """A drum in which soft spheres have begun to flow."""
    sim = grainlab.Simulation(drum(count, "soft"))
    sim.advance(0.8)
    grains = listed(sim.grains.position, sim.grains.radius, sim.grains.velocity)
    return sim.scene.changed({"packings.grains": grains})


def timed(sim, steps):
    started = time.perf_counter()
    sim.step(steps)
    return time.perf_counter() - started


def turns(built):
    """Each turn's gain of two threads, that of two runs side by side, and whether bits agree."""
    one, two, *pair = sims = [grainlab.Simulation(built, threads) for threads in (1, 2, 1, 1)]
    stride = one._method.stride
    steps = max(round(TURN_SECONDS * stride / [timed(sim, stride) for sim in sims][-1]), 2)
    with ThreadPoolExecutor(2) as pool:
        for _ in range(TURNS):
            alone, shared = timed(one, steps), timed(two, steps)
            ceiling = sum(alone / seconds for seconds in pool.map(timed, pair, [steps] * 2))
            yield alone / shared, ceiling, fingerprint(one) == fingerprint(two)


def run():
    bed = settled(BEDS["18,000"])
    cases = {("soft", "bed of 18,000"): (bed, 1.7)}
    cases["cd", "bed of 18,000"] = (bed.changed({"method": "cd"}), 1.5)
    for count in (20_000, 2000, 1000, 500):
        start = flowing(count)
        for method, large in (("soft", 1.7), ("cd", 1.5)):
            bar = large if count > 10_000 else 0.97  # what two equal runs differ by
            cases[method, f"drum of {count:,}"] = (start.changed({"method": method}), bar)
    # The cases take turns too, so that a slow minute of the machine does not fall on one of them.
    rounds = list(zip(*(turns(built) for built, _ in cases.values()), strict=True))
    rows, passed = [], True
    for (key, (_, bar)), results in zip(cases.items(), zip(*rounds, strict=True), strict=True):
        gains, ceilings, same = zip(*results, strict=True)
        figures = (f"{median(ratios):.2f}" for ratios in (gains, ceilings))
        rows.append([*key, *figures, "yes" if all(same) else "no"])
        passed &= all(same) and median(gains) >= bar
    rows.sort(key=lambda row: row[0] == "cd")
    header = ["Method", "Scene", "Speed-up, two threads", "Speed-up, two runs", "Bitwise identical"]
    publish_timing("threads", table(header, rows))
    return passed
