"""Segregation by density: figure 13a of Tancredi et al. 2012."""

import numpy as np

import grainlab
from tests.running import COLORS, figure, publish, table
from tests.validation.recorded import unmoved

PAPER = {1: "never", 3: "they only approach", 5: "early"}  # when the medians cross, by m/s
KNOCKS, INTERVAL = 150, 2


def knocked(speed):
    """The `paper` variant, with its rock softened. A·Y^0.4 sets the restitution."""
    scene = grainlab.load_scene("density-segregation").variant("paper")
    changes = {"parts.box.motion.knocks.speed": speed}
    for material in scene.materials:
        changes[f"materials.{material}.young_modulus"] = 1e8
        if material != "sides":
            changes[f"materials.{material}.dissipation"] = 1e-3 * 100**0.4
    return grainlab.Simulation(scene.changed(changes), 1)


def run():
    rows, found = [], {}
    with figure("density", size=(6, 3)) as (axes,):
        for color, speed in zip(COLORS, PAPER, strict=False):
            sim = knocked(speed)
            sim.advance(KNOCKS * INTERVAL)
            light, heavy = sim.probes["heights"].columns.values()
            axes.plot(light, color=color, label=f"{speed} m/s")
            axes.plot(heavy, "--", color=color)
            found[f"light above heavy at {speed} m/s"] = (light - heavy)[-10:].mean()
            when = f"at knock {np.argmax(light > heavy)}" if (light > heavy).any() else "never"
            rows.append([speed, PAPER[speed], when, f"{light[-1]:.2f}", f"{heavy[-1]:.2f}"])
        axes.set(xlabel="knocks", ylabel="median height, m; heavy dashed")
        axes.legend(frameon=False, ncols=3)
    header = ["Floor, m/s", "Medians cross, paper", "Ours", "Light ends at, m", "Heavy, m"]
    publish("density", table(header, rows))
    return unmoved("density", found)
