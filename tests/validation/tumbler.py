"""The tumbler of Richardson et al. 2011, section 3.2, at its eight Froude numbers."""

import tempfile

import numpy as np

import grainlab
from tests.running import COLORS, figure, publish, table
from tests.validation.recorded import unmoved

FROUDES = (0.001, 0.01, 0.05, 0.1, 0.3, 0.5, 1.0, 1.5)


def run():
    with tempfile.TemporaryDirectory() as folder:
        columns = grainlab.sweep(
            grainlab.load_scene("tumbler"), study="froude", keep=folder
        ).columns
        ends = []
        for case in range(len(FROUDES)):
            with grainlab.open_run(f"{folder}/case-{case}.vtkhdf") as saved:
                ends.append(saved.frames[-1])
    angles, spreads = np.degrees([columns["angle.mean"], columns["angle.std"]])
    tops = columns["top.count.mean"]
    rows = [
        [fr, f"{angle:.1f} ± {spread:.1f}" if fr < 1 else "", f"{top:.0f}"]
        for fr, angle, spread, top in zip(FROUDES, angles, spreads, tops, strict=True)
    ]
    with figure("tumbler", 4, 2, size=(2.0, 2.1)) as panels:
        for axes, froude, grains in zip(panels, FROUDES, ends, strict=True):
            colors = np.array(COLORS)[grains.group]
            axes.scatter(*grains.position[:, ::2].T, s=1.5, c=colors, linewidths=0)
            axes.set(title=f"Fr = {froude:g}", aspect="equal")
            axes.axis("off")
    publish(
        "tumbler", table(["Fr", "Angle of repose, degrees", "Beads on the wall at the top"], rows)
    )
    found = {f"angle at Fr = {fr}": angle for fr, angle in zip(FROUDES[:6], angles, strict=False)}
    return unmoved("tumbler", found) and max(tops[:6]) < 1 < tops[6] < tops[7]
