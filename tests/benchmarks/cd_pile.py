"""The forces in a pile of 1,000 frictional grains, from a cold start, beside Siconos's NSGS."""

import statistics
import time

import grainlab
from tests.running import table
from tests.siconos import Pile

SWEEPS, ROUNDS, FIRST_BAR = 1000, 5, 8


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


def run():
    pile, rounds = Pile(1000, 0.02, 0.5), []
    goal, needed = pile.residual(pile.by_siconos(SWEEPS)[0]), SWEEPS // 4
    while ours(pile, needed)[0] > goal and needed < 100 * SWEEPS:
        needed = round(needed * 1.1)
    for _ in range(ROUNDS):
        _, theirs, sweeps = pile.by_siconos(SWEEPS)
        residual, seconds, updates = ours(pile, needed)
        rounds.append((theirs, len(pile.frames) * sweeps / theirs, seconds, updates / seconds))
    theirs, their_rate, seconds, rate = map(statistics.median, zip(*rounds, strict=True))
    ratio = statistics.median(each[3] / each[1] for each in rounds)
    rows = [
        [
            "Siconos",
            len(pile.frames),
            sweeps,
            f"{goal:.1e}",
            f"{theirs:.3f}",
            f"{their_rate / 1e6:.1f}",
        ],
        [
            "Grainlab",
            round(updates / needed),
            needed,
            f"{residual:.1e}",
            f"{seconds:.3f}",
            f"{rate / 1e6:.1f}",
        ],
    ]
    print(
        table(
            ["Code", "Contacts swept", "Sweeps", "Residual", "Seconds", "M updates a second"], rows
        )
    )
    print(
        f"\nMedian ratio: {ratio:.1f} in updates, {theirs / seconds:.1f} in time to that residual"
    )
    return ratio >= FIRST_BAR
