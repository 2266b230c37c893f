"""Segregation by density: figure 13a of Tancredi et al. 2012."""

import numpy as np

from tests.running import COLORS, figure, publish, table
from tests.validation.brazil_nut import knocked

PAPER = {1: "never", 3: "they only approach", 5: "early"}  # when the medians cross, by m/s
KNOCKS, INTERVAL = 150, 2


def run():
    rows, crossed = [], []
    with figure("density", size=(6, 3)) as (axes,):
        for color, speed in zip(COLORS, PAPER, strict=False):
            sim = knocked("density-segregation", "earth", speed, INTERVAL)
            sim.advance(KNOCKS * INTERVAL)
            light, heavy = sim.probes["heights"].columns.values()
            axes.plot(light, color=color, label=f"{speed} m/s")
            axes.plot(heavy, "--", color=color)
            crossed.append(light[-10:].mean() > heavy[-10:].mean())
            when = f"at knock {np.argmax(light > heavy)}" if (light > heavy).any() else "never"
            rows.append([speed, PAPER[speed], when, f"{light[-1]:.2f}", f"{heavy[-1]:.2f}"])
        axes.set(xlabel="knocks", ylabel="median height, m; heavy dashed")
        axes.legend(frameon=False, ncols=3)
    header = ["Floor, m/s", "Medians cross, paper", "Ours", "Light ends at, m", "Heavy, m"]
    publish("density", table(header, rows))
    return crossed[-1] and not crossed[0]
