"""Case A of Tancredi et al. 2012, section 6, at both speeds of the blast."""

import time

import numpy as np

import grainlab
from tests.running import COLORS, figure, publish, table
from tests.validation.recorded import unmoved

RADIUS = 250
FLIGHT = 2400  # seconds; the pile's free-fall time is 1,500
FAR = 2000  # metres; no grain that gets this far so soon can return
PAPER = {100: (278, "18 %"), 500: (416, "81 %")}  # the front's speed and the escaping share


def porosity(grains):
    return 1 - (grains.radius**3).sum() / RADIUS**3


def escaping_under_gravity(sim):
    """The share that the pile's gravity no longer holds, as it flies apart and falls back.

    Soft spheres would need millions of steps for that, so hard spheres take over.
    """
    count = len(sim.grains)
    total = sim.grains.mass.sum()
    body = {"kind": "largest-body", "interval": FLIGHT / 4}
    domain = {"min": [-FAR] * 3, "max": [FAR] * 3}
    sim.change({"probes.body": body, "probes.front": None, "probes.escape": None})
    hard = {"method": "hard", "quality": "live", "materials.rock.restitution": 0.5}
    sim.change(hard | {"hard.time_step": 0.2, "domain": domain})
    sim.advance(20)
    sim.change({"hard.time_step": 4})
    sim.advance(FLIGHT - sim.time + 4)
    print(f"{len(sim.grains):,} of {count:,} grains are within {FAR:,} m", flush=True)
    return 1 - sim.probes["body"].columns["bound mass"] / total


def run():
    rows, found, flights = [], {}, []
    with figure("quake", 2) as (travel, speeds):
        for color, (speed, (front, share)) in zip(COLORS, PAPER.items(), strict=False):
            started, scene = time.monotonic(), grainlab.load_scene("asteroid-quake")
            origin = [RADIUS * 0.96 / 3**0.5] * 3  # in the middle of an octant
            changes = {"packings.boulders.blast.speed": speed, "probes.front.origin": origin}
            changes["packings.boulders.blast.origin"] = origin
            changes["packings.boulders.blast.direction"] = [-1, -1, -1]
            changes["self_gravity"] = True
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
            by_mass = sim.probes["escape"].columns["by mass"][-1]
            unbound = escaping_under_gravity(sim)
            found[f"unbound at {speed} m/s"] = unbound[-1]
            shares = by_mass, unbound[0], unbound[2], unbound[-1]
            flights.append([speed, *(f"{100 * share:.1f} %" for share in shares)])
        travel.set(xlabel="t, s", ylabel="distance of the front, m")
        travel.legend(frameon=False)
        speeds.axvline(limit, color=COLORS[4], linestyle="--")
        speeds.set(xlabel="speed, m/s; escape speed dashed", ylabel="grains")
    header = ["Blast, m/s", "Front, paper, m/s", "Ours", "Escaping, paper", "Ours", "Core-minutes"]
    ball = f"{len(start):,} grains at a porosity of {porosity(start):.2f}; "
    ball += "the paper has 88,570 at 0.31."
    later = ["Blast, m/s", "Above the escape speed at 3 s", "Unbound at 3 s", "20 min", "40 min"]
    publish("quake", ball, table(header, rows), "By mass:", table(later, flights))
    return unmoved("quake", found)
