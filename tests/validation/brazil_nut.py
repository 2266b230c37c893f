"""The threshold of the Brazil-nut effect, against equation 10 of Tancredi et al. 2012."""

import numpy as np

import grainlab
from grainlab.scene.settings import WORLDS
from tests.running import COLORS, figure, publish, table

INTERVALS = {"earth": 2, "moon": 5, "ceres": 5}  # between knocks, from Table 1
KNOCKS, RAMP, RISE = 60, 10, 0.75


def knocked(name, world, speed, interval):
    """An experiment with the paper's knocks, and its rock softened. A·Y^0.4 sets restitution."""
    scene = grainlab.load_scene(name)
    changes = {"gravity": world, "soft": {"law": "hertz"}, "probes.heights.interval": interval}
    changes["parts.box.motion.knocks"] = {"speed": speed, "duration": 0.1, "interval": interval}
    changes["parts.box.motion.ramp"] = RAMP * interval
    for material in scene.materials:
        changes[f"materials.{material}.young_modulus"] = 1e8
        if material != "sides":
            changes[f"materials.{material}.poisson_ratio"] = 0.3
            changes[f"materials.{material}.dissipation"] = 1e-3 * 100**0.4
    return grainlab.Simulation(scene.changed(changes), 1)


def climb(world, speed):
    """The nut's rise before each knock, and whether it has stayed up for five."""
    sim = knocked("brazil-nut", world, speed, INTERVALS[world])
    for _ in range(KNOCKS):
        sim.advance(INTERVALS[world])
        rise = sim.probes["heights"].value - sim.probes["heights"].value[0]
        if rise[-5:].min() > RISE:
            return rise, True
    return rise, False


def paper(gravity):
    return 10**0.05 * gravity**0.42


def run():
    rows, found, gravities = [], [], np.array([WORLDS[world] for world in INTERVALS])
    with figure("brazil-nut", 2) as (heights, law):
        for color, world, gravity in zip(COLORS, INTERVALS, gravities, strict=False):
            low, high = paper(gravity) / 3, paper(gravity) * 2
            for turn in range(4):
                rise, lifted = climb(world, speed := (low * high) ** 0.5)
                low, high = (low, speed) if lifted else (speed, high)
                heights.plot(rise, color=color, label=None if turn else world.capitalize())
                print(world, f"{speed:.3g} m/s", lifted, flush=True)
            found.append((low * high) ** 0.5)
            ours = f"{low:.2f} to {high:.2f}"
            rows.append([world.capitalize(), gravity, f"{paper(gravity):.2f}", ours])
        heights.set(xlabel="knocks", ylabel="rise of the nut, m")
        heights.legend(frameon=False)
        law.loglog(gravities, found, "o", color=COLORS[1], label="Grainlab")
        law.loglog(gravities, paper(gravities), "--", color=COLORS[4], label="the paper's fit")
        law.set(xlabel="g, m/s²", ylabel="threshold, m/s")
        law.legend(frameon=False)
    slope, level = np.polyfit(np.log10(gravities), np.log10(found), 1)
    publish(
        "brazil_nut",
        table(["World", "g, m/s²", "The paper's fit, m/s", "Ours, m/s"], rows),
        f"Ours fit log v = {slope:.2f} log g {level:+.2f}, beside the paper's 0.42 log g + 0.05.",
    )
    return bool(np.all(np.abs(np.log(found / paper(gravities))) < np.log(1.5)))
