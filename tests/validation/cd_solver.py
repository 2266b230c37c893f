"""Sections 1.5 and 1.6 of Brendel, Unger and Wolf: iterations, pseudo-elastic waves, and cost."""

import math
import time

import numpy as np

from tests.running import COLORS, figure, publish, table
from tests.scenes import FLOOR, G, box, listed, scattered, simulate

R = 0.005
SIZES = {"distribution": "uniform", "min": 0.8 * R, "max": 1.2 * R}
DEAD = {"restitution": 0.0, "friction": 0.5}
COUNTS = {2: (64, 256, 1024, 4096), 3: (125, 512, 1728, 4096)}
FIXED_SWEEPS, DRUMS = (5, 10, 20, 40), (50, 100, 200, 400, 800)


def sweeps_needed(count, dimensions):
    """From a cold start, until the floor under a square or cubic bed bears 95 % of its weight."""
    side = 2 * R * count ** (1 / dimensions)
    domain = {"min": [0, 0, -1], "max": [side, side, 10], "periodic": ["x", "y"]}
    keys = {"domain": domain, "dimensions": dimensions}
    rain = scattered(count, SIZES, box([0] * 3, [side] * 3), "deposited")
    grains = simulate(rain, FLOOR, method="btr", **keys).grains

    def borne(sweeps):
        cold = listed(grains.position, grains.radius)
        sim = simulate(cold, FLOOR, DEAD, method="cd", cd={"iterations": sweeps}, **keys)
        sim.step()
        return sim.contacts.force[sim.contacts.second < 0, 2].sum() > 0.95 * grains.mass.sum() * G

    high = 16
    while not borne(high):
        high *= 2
    low = high // 2
    while high > 1.03 * low + 1:
        low, high = (low, middle) if borne(middle := (low + high) // 2) else (middle, high)
    return high


def ringing(sweeps, count=100):
    """The floor's load under a column whose weight is switched on, and the speed of its wave."""
    column = listed([[0, 0, R * (2 * k + 1)] for k in range(count)], R)
    sim = simulate(column, FLOOR, DEAD, method="cd", cd={"iterations": sweeps, "time_step": 1e-5})
    weight, load = sim.grains.mass.sum() * G, []
    for _ in range(700):
        sim.step()
        load.append(sim.contacts.force[sim.contacts.second < 0, 2].sum() / weight)
    load = np.array(load)
    k = np.flatnonzero((load[:-1] < 1) & (load[1:] >= 1))[:2]
    period = np.diff(k + (1 - load[k]) / (load[k + 1] - load[k]))[0]
    return load, 4 * count / period


def break_even(count):
    """The mv²/Kr² at which both methods take as long for a slowly turning drum, and CD's sweeps."""
    radius, rim = R * math.sqrt(count / 0.4), 0.5 * math.sqrt(G * R)
    drum = {"shape": "cylinder", "axis": [0, 1, 0], "radius": radius}
    grains = scattered(count, SIZES, drum | {"length": 1})
    material = {"restitution": 0.1, "friction": 0.7}
    sim = simulate(
        grains,
        drum | {"motion": {"spin": rim / radius}},
        material,
        dimensions=2,
        soft={"stiffness": 2e4},
        cd={"time_step": 0.02 * R / rim, "tolerance": 1e-4, "max_iterations": 20_000},
        probes={"solver": {"kind": "solver", "interval": 0.02}},
    )
    sim.advance(1 + radius / rim)
    seconds = []
    for method in ("soft", "cd"):
        sim.change({"method": method})
        sim.advance(0.05)
        started = time.thread_time()
        sim.advance(0.4)
        seconds.append(time.thread_time() - started)
    stiffness = 2e4 * (seconds[1] / seconds[0]) ** 2  # the soft step shrinks as 1/√K
    return sim.grains.mass.mean() * rim**2 / (stiffness * R**2), sim.probes["solver"].value[
        -20:
    ].mean()


def slope(x, y):
    return np.polyfit(np.log(x), np.log(y), 1)[0]


def run():
    started = time.monotonic()
    sweeps = {d: [sweeps_needed(n, d) for n in counts] for d, counts in COUNTS.items()}
    loads, speeds = zip(*(ringing(n) for n in FIXED_SWEEPS), strict=True)
    even, warm = zip(*(break_even(n) for n in DRUMS), strict=True)
    with figure("cd_solver", 3, size=(3.0, 2.9)) as (iterations, waves, cost):
        for (d, counts), color in zip(COUNTS.items(), COLORS, strict=False):
            iterations.loglog(counts, sweeps[d], "o", color=color, label=f"{d}D")
            law = sweeps[d][-1] * (np.array(counts) / counts[-1]) ** (2 / d)
            iterations.loglog(counts, law, "--", color=color)
        iterations.set(xlabel="grains", ylabel="iterations from a cold start")
        iterations.legend(frameon=False)
        for k in (0, 3):
            waves.plot(loads[k], color=COLORS[k // 3], label=f"{FIXED_SWEEPS[k]} iterations")
        waves.set(xlabel="steps", ylabel="load on the floor over weight", ylim=(0, 2.6))
        waves.legend(frameon=False)
        cost.loglog(DRUMS, 1 / np.array(even), "o-", color=COLORS[1])
        cost.loglog(DRUMS, (np.array(DRUMS) / DRUMS[0]) ** 2 / even[0], "--", color=COLORS[4])
        cost.set(xlabel="grains", ylabel="K r² / m v²")
        cost.set_xticks(DRUMS[::2], map(str, DRUMS[::2]))
        cost.minorticks_off()
        cost.text(0.05, 0.9, "CD is cheaper", transform=cost.transAxes)
        cost.text(0.55, 0.05, "soft is cheaper", transform=cost.transAxes)
    cases = [
        ("Iterations against N, 2D", 1, slope(COUNTS[2], sweeps[2]), 0.15),
        ("Iterations against N, 3D", 2 / 3, slope(COUNTS[3], sweeps[3]), 0.15),
        ("Speed of the wave against iterations", 0.5, slope(FIXED_SWEEPS, speeds), 0.05),
    ]
    rows = [[name, f"{paper:.2f}", f"{ours:.2f}", within] for name, paper, ours, within in cases]
    rows.append(
        ["Break-even K r²/m v² against N, 2D", "2.00", f"{-slope(DRUMS, even):.2f}", "none"]
    )
    publish(
        "cd_solver",
        table(["Exponent of", "Paper", "Ours", "Within"], rows),
        f"The wave runs {np.mean(speeds / np.sqrt(FIXED_SWEEPS)):.2f} √iterations diameters a step."
        f"\nIn the drum, a step takes {warm[0]:.0f} iterations at {DRUMS[0]} grains "
        f"and {warm[-1]:.0f} at {DRUMS[-1]:,}.\n"
        f"Run time: {(time.monotonic() - started) / 60:.0f} min.",
    )
    return all(abs(ours - paper) < within for _, paper, ours, within in cases)
