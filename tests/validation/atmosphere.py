"""The model atmosphere of Richardson et al. 2011, section 3.1, in the paper's own numbers."""

import time

import numpy as np

import grainlab
from tests.running import COLORS, figure, publish, table

PAPER = {"light": (1.89, 0.77), "medium": (0.628, 0.40), "heavy": (0.185, 0.72)}


def run():
    started = time.monotonic()
    sim = grainlab.Simulation(grainlab.load_scene("atmosphere").variant("paper"))
    sim.advance(sim.scene.duration)
    probe, energy = sim.probes["heights"], sim.probes["energy"].value
    columns, late = probe.columns, probe.time >= sim.time / 2
    rows, misses, drift = [], [], np.ptp(energy) / energy[0]
    with figure("atmosphere", 2) as (left, right):
        for (name, (height, chance)), color in zip(PAPER.items(), COLORS, strict=False):
            ours, theory = columns[name][late], columns[f"{name}, theory"][-1]
            chances = columns[f"{name}, KS probability"][late]
            misses.append(ours.mean() / theory - 1)
            measured = (f"{ours.mean():.3f} ± {ours.std():.3f}", f"{misses[-1]:+.1%}")
            fit = (f"{chance:.2f}", f"{chances.mean():.2f} ± {chances.std():.2f}")
            rows.append([name, f"{theory:.3f}", height, *measured, *fit])
            left.plot(probe.time * 1e3, columns[name], color=color, label=name)
            left.axhline(theory, color=color, linestyle="--")
            right.plot(probe.chart.x, probe.chart.curves[name], color=color)
            right.plot(probe.chart.x, probe.chart.curves[f"{name}, theory"], "--", color=color)
        left.set(xlabel="time, thousandths", ylabel="mean height")
        left.legend(frameon=False)
        right.set(xlabel="height", ylabel="share of the grains below", xlim=(0, 6))
    header = ["Grains", "2E/(5Nmg)", "Paper", "Ours", "Off theory (within 10 %)"]
    publish(
        "atmosphere",
        table([*header, "KS, paper", "KS, ours"], rows),
        f"The energy varied by {drift:.0e} of itself (within 1e-04). "
        f"Run time: {time.monotonic() - started:.0f} s.",
    )
    return np.abs(misses).max() < 0.1 and drift < 1e-4
