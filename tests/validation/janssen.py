"""The pressure on a silo's wall beside Janssen's curve: ρgR/2μ × (1 − exp(−2μKz/R))."""

import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from scipy.optimize import curve_fit

import grainlab
from tests.running import COLORS, figure, publish, table
from tests.scenes import FLOOR, G, scattered, scene

RADIUS, HEIGHT, FRICTION, COUNT = 0.03, 0.42, 0.3, 5000
SETTLED, MOBILISED, END = 0.3, 0.8, 0.9
BAND, SEEDS, WITHIN = 0.06, 4, 0.1


def silo(method, seed):
    """The wall's surface creeps upward, so that its friction acts in full, as Janssen assumes."""
    tube = {"shape": "cylinder", "radius": RADIUS, "length": HEIGHT, "origin": [0, 0, HEIGHT / 2]}
    sizes = {"distribution": "uniform", "min": 2.7e-3, "max": 3.3e-3}
    probes = {
        name: {"kind": "wall-map", "wall": name, "start": MOBILISED, "cell_size": 0.01}
        for name in ("silo", "floor")
    }
    return scene(
        scattered(COUNT, sizes, tube, "dense"),
        {"silo": tube | {"material": "wall"}, "floor": FLOOR},
        {"density": 2500, "restitution": 0.3, "friction": 0.5},
        materials={"wall": {"restitution": 0.3, "friction": FRICTION, "rolling_friction": 0.5}},
        timeline=[{"at": SETTLED, "set": {"walls.silo.motion.surface_velocity": [0, 0, 0.02]}}],
        probes=probes,
        method=method,
        seed=seed,
    )


def filling(method, seed):
    """For each triangle its depth, area and pressure; Janssen's limit; and two ratios of forces."""
    sim = grainlab.Simulation(silo(method, seed), threads=1)
    sim.advance(MOBILISED)
    earlier_momentum = sim.grains.mass @ sim.grains.velocity[:, 2]
    sim.advance(END - MOBILISED)
    grains, wall, floor = sim.grains, sim.probes["silo"].map, sim.probes["floor"].map
    top = 2 * np.average(grains.position[:, 2], weights=grains.mass)
    weight = G * grains.mass.sum()
    limit = weight / (np.pi * RADIUS**2 * top) * RADIUS / (2 * FRICTION)
    # The column sticks to the wall and slips, so its momentum changes within the window.
    inertia = (grains.mass @ grains.velocity[:, 2] - earlier_momentum) / (END - MOBILISED)
    carried = (wall.shear @ wall.area + floor.pressure @ floor.area) / (weight + inertia)
    mobilised = (wall.shear @ wall.area) / (wall.pressure @ wall.area) / FRICTION
    depth = top - wall.triangles[..., 2].mean(axis=1)
    return np.array([depth, wall.area, wall.pressure]), [limit, mobilised, carried]


def measured(method):
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        cells, numbers = zip(*pool.map(filling, [method] * SEEDS, range(SEEDS)), strict=True)
    depth, area, pressure = np.hstack(cells)
    limit, mobilised, carried = np.mean(numbers, axis=0)
    edges = np.arange(0, depth.max() - BAND / 2, BAND)  # which leaves out the floor's reach

    def in_bands(values):
        sums = [np.histogram(depth, edges, weights=w)[0] for w in (area * values, area)]
        return sums[0] / sums[1]

    def janssen(z, ratio):
        return limit * -np.expm1(-2 * FRICTION * ratio * z / RADIUS)

    depths, pressures = in_bands(depth), in_bands(pressure)
    (ratio,), _ = curve_fit(lambda _, k: in_bands(janssen(depth, k)), depths, pressures, [0.6])
    miss = np.abs(pressures - in_bands(janssen(depth, ratio))).max() / limit
    row = [method, f"{limit:.0f}", f"{pressures[-2:].mean():.0f}", f"{ratio:.2f}", f"{miss:.1%}"]
    row += [f"{mobilised:.3f}", f"{carried:.3f}"]
    return row, miss < WITHIN and abs(carried - 1) < 0.01, depths, pressures, janssen, ratio


def run():
    started = time.monotonic()
    results = {method: measured(method) for method in ("soft", "cd")}
    with figure("janssen") as (axes,):
        for color, (method, (*_, z, p, curve, ratio)) in zip(COLORS, results.items(), strict=False):
            along = np.linspace(0, z[-1])
            axes.plot(100 * z, p, "o", color=color, label=method)
            axes.plot(100 * along, curve(along, ratio), color=color, label=f"K = {ratio:.2f}")
        axes.set(xlabel="depth, cm", ylabel="wall pressure, Pa")
        axes.legend(frameon=False)
    header = ["Method", "Janssen's limit, Pa", "Deepest 12 cm, Pa", "K"]
    header += [f"Largest miss over the limit (within {WITHIN:.0%})", "Shear over μ × pressure"]
    publish(
        "janssen",
        table([*header, "Support over weight and inertia"], [e[0] for e in results.values()]),
        f"Run time: {time.monotonic() - started:.0f} s.",
    )
    return all(each[1] for each in results.values())
