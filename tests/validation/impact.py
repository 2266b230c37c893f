"""The impacts of Schwartz et al. 2013, at the aim points of their Table 1."""

import numpy as np

import grainlab
from tests.running import COLORS, figure, publish, table

MEASURED = 0.516
POINTS = np.array([
    (0.507, 3.546), (4.049, -0.611), (-6.051, -0.096), (0.907, 3.167), (5.575, -5.024),
    (-5.631, 0.619), (-6.757, -2.751), (-4.475, 2.531), (-3.853, 6.848), (4.671, -3.783),
    (-5.101, -3.113), (4.418, 5.217), (4.008, 7.961), (7.241, -6.767), (-5.479, -2.184),
    (4.044, -4.561), (7.520, 7.031), (-6.410, -8.237), (-7.372, -7.762), (-0.721, -5.989),
    (-1.283, 0.099), (1.518, 1.863), (2.653, -0.338), (3.580, -0.630), (3.680, -2.134),
    (3.776, -2.173), (-3.854, 0.328), (-0.348, -4.329),
]) * 1e-3  # fmt: skip


def shoot(scene, x, z):
    """The largest remnant, the number of fragments and the fidelity area."""
    aim = {"packings.projectile.positions.0.x": x, "packings.projectile.positions.0.z": z}
    quiet = {"probes.bonds": None, "probes.fragments.interval": scene.duration}
    sim = grainlab.Simulation(scene.changed(aim | quiet), 1)
    sim.advance(scene.duration)
    return [column[-1] for column in sim.probes["fragments"].columns.values()]


def run():
    fitted, rows = grainlab.load_scene("impact"), []
    with figure("impact", size=(6, 3)) as (axes,):
        for color, name, scene in zip(
            COLORS, ("the paper's", "fitted"), (fitted.variant("paper"), fitted), strict=False
        ):
            remnant, pieces, area = np.array([shoot(scene, *point) for point in POINTS]).T
            name = f"{scene.materials['beads'].friction:g}, {name}"
            spread = f"{remnant.min():.2f} to {remnant.max():.2f}"
            medians = f"{np.median(remnant):.2f}", f"{np.median(pieces):.0f}"
            rows.append([name, spread, *medians, f"{area.min():.3f}"])
            axes.plot(np.arange(1, 29), remnant, "o", color=color, label=f"friction {name}")
        axes.axhline(MEASURED, color=COLORS[4], linestyle="--", label="experiment")
        axes.set(xlabel="point, in the order of Table 1", ylabel="largest remnant", ylim=(0, 1.05))
        axes.legend(frameon=False, ncols=2, fontsize=8)
    rows.append(["Experiment", MEASURED, "", 27, ""])
    header = ["Friction", "Largest remnant", "Its median", "Fragments", "Least fidelity area"]
    publish("impact", table(header, rows))
    return remnant.min() < MEASURED < remnant.max()
