"""Case A of Tancredi et al. 2012, section 6, at both speeds of the blast."""

import time

import numpy as np

import grainlab
from tests.running import COLORS, figure, publish, table
from tests.validation.recorded import unmoved

RADIUS = 250
PAPER = {100: (278, "18 %"), 500: (416, "81 %")}  # the front's speed and the escaping share


def porosity(grains):
    return 1 - (grains.radius**3).sum() / RADIUS**3


def run():
    rows, found = [], {}
    with figure("quake", 2) as (travel, speeds):
        for color, (speed, (front, share)) in zip(COLORS, PAPER.items(), strict=False):
            started, scene = time.monotonic(), grainlab.load_scene("asteroid-quake")
            origin = [RADIUS * 0.96 / 3**0.5] * 3  # in the middle of an octant
            changes = {"packings.boulders.blast.speed": speed, "probes.front.origin": origin}
            changes["packings.boulders.blast.origin"] = origin
            changes["packings.boulders.blast.direction"] = [-1, -1, -1]
            sim = grainlab.Simulation(scene.variant("paper").changed(changes), 1)
            start = sim.grains
            sim.advance(sim.scene.duration)
            far = (np.linalg.norm(start.position, axis=1) > 0.8 * RADIUS) & (
                start.position < 0
            ).any(1)
            ejected = np.linalg.norm(sim.grains.velocity[far], axis=1)
            limit = sim.probes["escape"].columns["escape speed"][-1]
            probe = sim.probes["front"]
            pace, escaping = probe.columns["speed"][-1], sim.probes["escape"].value[-1]
            found |= {f"front at {speed} m/s": pace, f"escaping at {speed} m/s": escaping}
            ours = f"{pace:.0f}", share, f"{100 * escaping:.0f} %"
            rows.append([speed, front, *ours, f"{(time.monotonic() - started) / 60:.0f}"])
            travel.plot(probe.time, probe.value, color=color, label=f"blast of {speed} m/s")
            speeds.hist(ejected, np.linspace(0, 2, 50), histtype="step", color=color)
        travel.set(xlabel="t, s", ylabel="distance of the front, m")
        travel.legend(frameon=False)
        speeds.axvline(limit, color=COLORS[4], linestyle="--")
        speeds.set(xlabel="speed, m/s; escape speed dashed", ylabel="grains")
    header = ["Blast, m/s", "Front, paper, m/s", "Ours", "Escaping, paper", "Ours", "Core-minutes"]
    ball = f"{len(start):,} grains at a porosity of {porosity(start):.2f}; "
    ball += "the paper has 88,570 at 0.31."
    publish("quake", ball, table(header, rows))
    return unmoved("quake", found)
