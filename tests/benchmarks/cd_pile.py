"""The forces in piles of frictional grains, from a cold start, beside Siconos's NSGS."""

import statistics
import time

import grainlab
from tests.running import publish_timing, table
from tests.siconos import Pile

SWEEPS, ROUNDS, BARS = 1000, 5, (15, 10)
PILES = {1000: 0.02, 500: 0.016, 2000: 0.025}  # grains, and half the width of their box


def ours(pile, sweeps):
    """The residual, the seconds of a whole step, and the contact updates in it."""
    sim = grainlab.Simulation(pile.scene(iterations=sweeps), threads=1)
    started = time.perf_counter()
    sim.step()
    seconds = time.perf_counter() - started
    return (
        pile.residual(pile.impulses_of(sim.contacts)),
        seconds,
        sim._method._progress[0]["updates"],
    )


def compare(count):
    """The median ratios in updates and in time, and a row of the table."""
    pile, rounds = Pile(count, PILES[count], 0.5), []
    goal, needed = pile.residual(pile.by_siconos(SWEEPS)[0]), SWEEPS // 4
    while ours(pile, needed)[0] > goal and needed < 100 * SWEEPS:
        needed = round(needed * 1.1)
    for _ in range(ROUNDS):
        _, theirs, sweeps = pile.by_siconos(SWEEPS)
        residual, seconds, updates = ours(pile, needed)
        rates = len(pile.frames) * sweeps / theirs, updates / seconds
        rounds.append((*rates, rates[1] / rates[0], theirs / seconds))
    their_rate, rate, *ratios = map(statistics.median, zip(*rounds, strict=True))
    return ratios, [
        f"{count:,}",
        f"{their_rate / 1e6:.1f}",
        f"{rate / 1e6:.1f}",
        *(f"{ratio:.0f}" for ratio in ratios),
        f"{len(pile.frames)}, {round(updates / needed)}",
        f"{sweeps}, {needed}",
        f"{goal:.1e}, {residual:.1e}",
    ]


def run():
    ratios, rows = zip(*map(compare, PILES), strict=True)
    header = [
        "Grains",
        "Siconos's rate",
        "Grainlab's rate",
        "Ratio in rate",
        "Ratio in time",
        "Contacts",
        "Sweeps",
        "Residual",
    ]
    publish_timing("cd_pile", table(header, rows))
    return all(ratio >= bar for both in ratios for ratio, bar in zip(both, BARS, strict=True))
