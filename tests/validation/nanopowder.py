"""The nanopowder of Schwager and Pöschel, section 5, at their size of block."""

import time

import numpy as np
from scipy.optimize import curve_fit

import grainlab
from tests.running import COLORS, figure, publish, table

GRAINS, CYCLES, RADIUS = 750_000, 24, 1e-8
SCALE = (GRAINS / 6e6) ** 0.5  # of the box, which keeps the paper's proportions


def law(cycle, final, rise, constant):
    return final - rise * np.exp(-cycle / constant)


def run():
    started, half = time.monotonic(), 4000 * RADIUS * SCALE
    changes = {
        "packings.powder.count": GRAINS,
        "walls.left.origin.x": -half,
        "walls.right.origin.x": half,
    }
    changes |= {"packings.powder.region.min.x": -half, "packings.powder.region.max.x": half}
    sim = grainlab.Simulation(grainlab.load_scene("nanopowder").variant("paper").changed(changes))
    sim.step(CYCLES + 1)  # the first step only settles the grains
    heights, cycles = sim.probes["height"].value[1:] / RADIUS / SCALE, np.arange(CYCLES + 1)
    (final, rise, constant), _ = curve_fit(law, cycles[1:], heights[1:], (9000, 5000, 6))
    fraction = np.pi * (sim.grains.radius**2).sum() / (2 * half * final * RADIUS * SCALE)
    with figure("nanopowder", 2) as (growth, powder):
        growth.plot(cycles, heights, "o", color=COLORS[1], label="Grainlab")
        growth.plot(
            cycles[1:],
            law(cycles[1:], 9450, 5000, 6),
            "--",
            color=COLORS[4],
            label="the paper's fit",
        )
        growth.set(xlabel="cycles", ylabel="height in radii, at the paper's size")
        growth.legend(frameon=False)
        x, _, z = sim.grains.position.T
        powder.imshow(
            np.histogram2d(z, x, 400)[0], "Greys", origin="lower", extent=(-half, half, 0, z.max())
        )
        powder.axis("off")
    rows = [
        ["Final packing fraction", "0.25", f"{fraction:.3f}", "0.03"],
        ["Time constant, cycles", "6", f"{constant:.1f}", "2"],
        [
            "Fit of the height",
            "9450 − 5000 e^(−n/6)",
            f"{final:.0f} − {rise:.0f} e^(−n/{constant:.1f})",
            "",
        ],
    ]
    minutes = f"Run time: {(time.monotonic() - started) / 60:.0f} min."
    publish("nanopowder", table(["Quantity", "Paper", "Ours", "Within"], rows), minutes)
    return abs(fraction - 0.25) < 0.03 and abs(constant - 6) < 2
