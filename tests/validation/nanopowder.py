"""The nanopowder of Schwager and Pöschel, section 5, at their size of block."""

import time

import numpy as np
from scipy.optimize import curve_fit

import grainlab
from tests.resting_clusters import last_cycle, rests
from tests.running import COLORS, figure, publish, table, with_error
from tests.validation.recorded import unmoved

GRAINS, SEEDS, CYCLES, RADIUS = 100_000, 8, 24, 1e-8
SCALE = (GRAINS / 6e6) ** 0.5  # of the box, which keeps the paper's proportions
HALF_WIDTH = 4000 * RADIUS * SCALE
MOVABLE = 2e-3  # the least slope on which a cluster slides, in the norm of the linear program


def law(cycle, final, rise, constant):
    return final - rise * np.exp(-cycle / constant)


def powder(seed):
    changes = {"seed": seed, "packings.powder.count": GRAINS}
    for wall, corner, x in (("left", "min", -HALF_WIDTH), ("right", "max", HALF_WIDTH)):
        changes |= {f"walls.{wall}.origin.x": x, f"packings.powder.region.{corner}.x": x}
    return grainlab.Simulation(grainlab.load_scene("nanopowder").variant("paper").changed(changes))


def run():
    started, cycles = time.monotonic(), np.arange(CYCLES + 1)
    heights, fractions, constants, resting = [], [], [], []
    for seed in range(SEEDS):
        sim = powder(seed)
        with last_cycle() as clusters:
            sim.step(CYCLES)
        resting += rests(clusters, -HALF_WIDTH, HALF_WIDTH)
        heights.append(sim.probes["height"].value / RADIUS / SCALE)
        (final, _, constant), _ = curve_fit(law, cycles[1:], heights[-1][1:], (9000, 5000, 6))
        solid = np.pi * (sim.grains.radius**2).sum()
        fractions.append(solid / (2 * HALF_WIDTH * final * RADIUS * SCALE))
        constants.append(constant)
    mean = np.mean(heights, axis=0)
    (final, rise, constant), _ = curve_fit(law, cycles[1:], mean[1:], (9000, 5000, 6))
    with figure("nanopowder", 2) as (growth, picture):
        spread = np.std(heights, axis=0, ddof=1)
        growth.errorbar(cycles, mean, spread, fmt="o", color=COLORS[1], label="Grainlab")
        theirs = law(cycles[1:], 9450, 5000, 6)
        growth.plot(cycles[1:], theirs, "--", color=COLORS[4], label="the paper's fit")
        growth.set(xlabel="cycles", ylabel="height in radii, at the paper's size")
        growth.legend(frameon=False)
        x, _, z = sim.grains.position.T
        extent = (-HALF_WIDTH, HALF_WIDTH, 0, z.max())
        picture.imshow(np.histogram2d(z, x, 300)[0], "Greys", origin="lower", extent=extent)
        picture.axis("off")
    ours = f"{final:.0f} − {rise:.0f} e^(−n/{constant:.1f})"
    rows = [
        ["Final packing fraction", "0.25", with_error(fractions, 3)],
        ["Time constant, cycles", "6", with_error(constants, 1)],
        ["Fit of the mean height", "9450 − 5000 e^(−n/6)", ours],
    ]
    _, stands, slope = np.transpose(resting)
    movable = np.count_nonzero((stands == 0) & (slope > MOVABLE))
    checked = (
        f"Of the {len(resting):,} clusters of the last cycles, {stands.sum():,.0f} stand with "
        f"their centre of mass between two supports.\nOf the others, {movable} could move down. "
        f"Run time: {(time.monotonic() - started) / 60:.0f} min."
    )
    publish("nanopowder", table(["Quantity", "Paper", "Ours"], rows), checked)
    found = {"packing fraction": np.mean(fractions), "cycles": np.mean(constants)}
    return unmoved("nanopowder", found | {"movable clusters": movable})
