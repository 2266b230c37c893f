"""Flow from a flat-bottomed silo against Beverloo's law, W = C ρ √g (D − kd)^2.5."""

import math
import time

import numpy as np
from scipy.optimize import curve_fit

from tests.running import COLORS, figure, publish, table
from tests.scenes import G, scattered, simulate

GRAIN, DENSITY = 0.004, 2500  # mean diameter
WIDTH, HEIGHT = 24 * GRAIN, 44 * GRAIN
OPENINGS = (6, 8, 10, 12)  # in diameters


def discharge(opening):
    """The steady flow, its standard error, its late over its early value, and the bulk density."""
    sizes = {"distribution": "uniform", "min": 0.45 * GRAIN, "max": 0.55 * GRAIN}
    region = {
        "shape": "cylinder",
        "origin": [0, 0, HEIGHT / 2],
        "radius": WIDTH / 2,
        "length": HEIGHT,
    }
    sim = simulate(
        scattered(None, sizes, region, "dense", packing_fraction=0.55),
        {
            "side": {"shape": "cylinder", "radius": WIDTH / 2},
            "floor": {"shape": "disk", "radius": WIDTH / 2},
        },
        {"density": DENSITY, "restitution": 0.5, "friction": 0.5},
        soft={"stiffness": 4000},
        domain={"min": [-1, -1, -4 * GRAIN], "max": [1, 1, 1]},
        probes={"flow": {"kind": "flow", "origin": [0, 0, -GRAIN], "interval": 0.05}},
        threads=None,
    )
    sim.advance(0.25)
    grains = sim.grains
    slab = np.abs(grains.position[:, 2] - 15 * GRAIN) < 10 * GRAIN
    bulk = grains.mass[slab].sum() / (math.pi * WIDTH**2 / 4 * 20 * GRAIN)

    sim.change({"walls.floor.hole_radius": opening * GRAIN / 2})
    while sim.removed < len(grains) / 2 and sim.time < 3.0:
        sim.advance(0.05)
    flow = sim.probes["flow"].value[sim.probes["flow"].time > 0.41]
    early, late = np.array_split(flow, 2)
    return flow.mean(), flow.std(ddof=1) / math.sqrt(len(flow)), late.mean() / early.mean(), bulk


def draw(openings, flows, errors, law):
    smooth = np.linspace(4, 13, 100)
    with figure("beverloo") as (axes,):
        axes.plot(smooth, law(smooth) * 1e3, "--", color=COLORS[4], label="Beverloo's law, fitted")
        axes.errorbar(
            openings, flows * 1e3, errors * 1e3, fmt="o", color=COLORS[1], label="Grainlab"
        )
        axes.set(xlabel="opening, in grain diameters", ylabel="flow, g/s")
        axes.legend(frameon=False)


def run():
    started, openings = time.monotonic(), np.array(OPENINGS, float)
    flows, errors, drift, bulk = np.array([discharge(opening) for opening in OPENINGS]).T

    def law(opening, c, k, power=2.5):
        return c * bulk.mean() * math.sqrt(G) * GRAIN**2.5 * (opening - k) ** power

    (c, k), _ = curve_fit(lambda x, c, k: law(x, c, k), openings, flows, (0.6, 1.5), errors)
    power = np.polyfit(np.log(openings - 1.5), np.log(flows), 1)[0]
    misses = flows / law(openings, c, k) - 1
    rows = zip(OPENINGS, flows * 1e3, errors * 1e3, misses, drift, strict=True)
    publish(
        "beverloo",
        table(
            ["Opening, d", "Flow, g/s", "Off the fit (within 3 %)", "Late over early flow"],
            [
                [n, f"{w:.1f} ± {e:.1f}", f"{miss:+.1%}", f"{late:.2f}"]
                for n, w, e, miss, late in rows
            ],
        ),
        f"The fit gives C = {c:.3f} and k = {k:.2f}, with ρ = {bulk.mean():.0f} kg/m³. With k held "
        f"at 1.5, a free exponent is {power:.2f}.\n"
        f"Run time: {(time.monotonic() - started) / 60:.0f} min.",
    )
    draw(openings, flows, errors, lambda opening: law(opening, c, k))
    return 0.55 <= c <= 0.70 and 1 <= k <= 2 and np.abs(misses).max() < 0.03
