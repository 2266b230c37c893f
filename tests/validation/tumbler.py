"""The tumbler of Richardson et al. 2011, section 3.2, at its eight Froude numbers."""

import time

import numpy as np

import grainlab
from tests.running import COLORS, figure, publish, table

FROUDES = (0.001, 0.01, 0.05, 0.1, 0.3, 0.5, 1.0, 1.5)
INSIDE, WALL, RADIUS = 0.030, 0.03106, 0.53e-3  # the paper's Fr is taken inside the lining


def tumble(froude):
    """Angles in the last two fifths, grains that pass the top on the wall, the end, and seconds."""
    started, duration = time.monotonic(), 2.5 if froude < 1 else 1.25
    scene = grainlab.load_scene("tumbler").variant("paper")
    sim = grainlab.Simulation(scene.changed({"walls.drum.motion.froude": froude * WALL / INSIDE}))
    sim.advance(0.6 * duration)
    clinging = []
    for _ in range(20):
        sim.advance(0.02 * duration)
        x, _, z = sim.grains.position[sim.grains.group == 0].T
        on_top = (np.hypot(x, z) > INSIDE - 4 * RADIUS) & (
            np.abs(np.arctan2(x, z)) < np.radians(15)
        )
        clinging.append(on_top.sum())
    probe = sim.probes["angle"]
    angles = np.degrees(probe.value[probe.time > 0.6 * duration])
    return angles, np.mean(clinging), sim.grains, time.monotonic() - started


def run():
    runs = [tumble(froude) for froude in FROUDES]
    rows = [
        [
            fr,
            f"{a.mean():.1f} ± {a.std():.1f}" if fr < 1 else "",
            f"{top:.0f}",
            f"{seconds / 60:.1f}",
        ]
        for fr, (a, top, _, seconds) in zip(FROUDES, runs, strict=True)
    ]
    with figure("tumbler", 4, 2, size=(2.0, 2.1)) as panels:
        for axes, froude, (_, _, grains, _) in zip(panels, FROUDES, runs, strict=True):
            colors = np.array(COLORS)[grains.group]
            axes.scatter(*grains.position[:, ::2].T, s=1.5, c=colors, linewidths=0)
            axes.set(title=f"Fr = {froude:g}", aspect="equal")
            axes.axis("off")
    header = ["Fr", "Angle of repose, degrees", "Beads on the wall at the top", "Minutes"]
    publish("tumbler", table(header, rows))
    angles, tops = [r[0].mean() for r in runs[:6]], [r[1] for r in runs]
    rises = bool((np.diff(angles) > 0).all())
    return rises and max(tops[:6]) < 1 < tops[6] < tops[7] and max(r[3] for r in runs) < 1800
