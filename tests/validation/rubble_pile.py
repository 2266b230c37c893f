"""A ball of loose boulders under its own gravity: its collapse, its pressure and its spin limit."""

import math

import numpy as np

import grainlab
from tests.running import publish, table

G = 6.6743e-11
RADIUS = 500
WITHIN = {"collapse": 0.03, "pressure": 0.1, "lift-off": 0.03}


def ball(changes):
    scene = grainlab.load_scene("spin-up").changed({"quality": "normal", "knobs": None})
    return scene.changed({"probes.axes": None, "probes.period.interval": "3 min"} | changes)


def at_rest(changes):
    return ball({"spin_up": None, "packings.boulders.spin": None} | changes)


def from_centre(grains):
    return grains.position - np.average(grains.position, axis=0, weights=grains.mass)


def uniform_ball(grains):
    """The radius and the density of the one that has the grains' mass and inertia."""
    squares = np.sum(from_centre(grains) ** 2, axis=1) + 0.6 * grains.radius**2
    radius = math.sqrt(5 / 3 * np.average(squares, weights=grains.mass))
    return radius, grains.mass.sum() / (4 / 3 * math.pi * radius**3)


def collapse(method):
    """The time in which a cold cloud shrinks to a quarter, over that of the closed form.

    With r = r₀ cos²β, it is t = (2/π)(β + sin β cos β) √(3π/32Gρ), and here β = 60°. Later, the
    grains' scatter keeps them from meeting in one point.
    """
    cloud = {"kind": "random", "count": 3000, "radius": 3, "material": "rock"}
    cloud["region"] = {"shape": "sphere", "radius": RADIUS}
    changes = {"method": method, "quality": "live", "packings.boulders": cloud, "probes": None}
    sim = grainlab.Simulation(at_rest({}).changed(changes))
    _, density = uniform_ball(sim.grains)
    free_fall = math.sqrt(3 * math.pi / (32 * G * density))

    def size():
        return np.median(np.linalg.norm(from_centre(sim.grains), axis=1))

    quarter = size() / 4
    while size() > quarter:
        sim.advance(free_fall / 1000)
    return sim.time / free_fall / (2 / 3 + math.sqrt(3) / (2 * math.pi))


def pressure(method):
    """The central value of the parabola that fits the contacts' pressure, over 2πGρ²R²/3.

    The pressure is Σ f·l/3 over the volume of each of four shells. Without friction it is that of
    a liquid.
    """
    sizes = {"distribution": "uniform", "min": 20, "max": 30}
    liquid = {"materials.rock.friction": 0, "materials.rock.rolling_friction": 0}
    sim = grainlab.Simulation(at_rest(liquid | {"packings.boulders.radius": sizes}))
    sim.advance("1.5 h")
    sim.change({"method": method})
    sim.advance("0.5 h")
    grains, contacts = sim.grains, sim.contacts
    places = from_centre(grains)
    first, second = places[contacts.first], places[contacts.second]
    virial = np.abs(np.sum(contacts.force * (first - second), axis=1)) / 3
    radius, density = uniform_ball(grains)
    edges = np.array([0, 0.35, 0.5, 0.65, 0.8])
    sums, _ = np.histogram(
        np.linalg.norm(first + second, axis=1) / 2 / radius, edges, weights=virial
    )
    means = sums / (4 / 3 * math.pi * radius**3 * np.diff(edges**3))
    _, central = np.polyfit(0.6 * np.diff(edges**5) / np.diff(edges**3), means, 1)
    return central / (2 / 3 * math.pi * G * density**2 * radius**2)


def spin_limit(sim):
    _, density = uniform_ball(sim.grains)
    return math.sqrt(3 * math.pi / (G * density))


def longest_ratio(fails, within):
    """The longest period at which a test fails, over the closed form's, by bisection."""
    low, high = 0.6, 1.4
    while high - low > within:
        middle = (low + high) / 2
        low, high = (middle, high) if fails(middle) else (low, middle)
    return (low + high) / 2


def lift_off(method):
    """The period at which loose boulders leave the equator of a solid ball, over √(3π/Gρ)."""
    size, density = RADIUS / 200, 2000
    limit = math.sqrt(3 * math.pi / (G * density))
    around = np.linspace(0, math.tau, 6, endpoint=False)
    places = (RADIUS + size) * np.column_stack([np.cos(around), np.sin(around), 0 * around])
    grains = {"kind": "listed", "material": "rock", "radii": [RADIUS] + [size] * 6}
    grains["positions"] = [[0, 0, 0], *places]
    changes = {"method": method, "materials.rock.density": density, "probes": None}

    def lifts(ratio):
        spinning = grains | {"spin": [0, 0, math.tau / (ratio * limit)]}
        sim = grainlab.Simulation(at_rest({}).changed(changes | {"packings.boulders": spinning}))
        sim.advance(limit / 2)
        return np.linalg.norm(sim.grains.position, axis=1).max() > RADIUS + 2 * size

    return longest_ratio(lifts, 0.004)


def shedding(changes):
    """The longest starting period at which a ball sheds 1 % in five hours, over √(3π/Gρ)."""
    limit = spin_limit(grainlab.Simulation(at_rest(changes)))

    def sheds(ratio):
        spin = {"packings.boulders.spin": [0, 0, math.tau / (ratio * limit)]}
        sim = grainlab.Simulation(at_rest(changes | spin))
        probe = sim.probes["period"]
        while sim.time < 5 * 3600 and probe.columns["share"][-1] > 0.99:
            sim.advance("10 min")
        return probe.columns["share"][-1] <= 0.99

    return longest_ratio(sheds, 0.02)


def yielding(changes):
    """The shortest period that a slow spin-up reaches, over √(3π/Gρ)."""
    sim = grainlab.Simulation(ball(changes))
    limit = spin_limit(sim)
    probe = sim.probes["period"]
    while probe.columns["period"][-1] < 1.05 * probe.columns["period"].min():
        sim.advance("10 min")
    return probe.columns["period"].min() / limit


def run():
    methods = "soft", "hard", "cd"
    cases = [
        *(("collapse", "Time of collapse", m, collapse(m)) for m in methods),
        *(("pressure", "Central pressure", m, pressure(m)) for m in ("soft", "cd")),
        *(("lift-off", "Period of lift-off", m, lift_off(m)) for m in methods),
    ]
    rows = [[name, how, f"{ratio:.3f}", f"{WITHIN[kind]:.0%}"] for kind, name, how, ratio in cases]
    sudden = {m: shedding({"method": m}) for m in methods}
    rows += [["Starting period that sheds", how, f"{r:.3f}", ""] for how, r in sudden.items()]
    spun_up = {m: yielding({"method": m}) for m in methods}
    spun_up["soft, live"] = yielding({"quality": "live"})
    rough = {f"materials.rock.{key}": 2 for key in ("friction", "rolling_friction")}
    spun_up["soft, both frictions 2"] = yielding(rough)
    spun_up["soft, cohesion 0.5 MN"] = yielding({"materials.rock.cohesion_force": "0.5 MN"})
    rows += [["Shortest period in spin-up", how, f"{r:.3f}", ""] for how, r in spun_up.items()]
    publish("rubble_pile", table(["Quantity", "Method", "Over the closed form", "Within"], rows))
    is_between = all(sudden[m] < 1 < spun_up[m] for m in methods)
    is_stronger = spun_up["soft, cohesion 0.5 MN"] < 1
    return (
        is_between
        and is_stronger
        and all(abs(ratio - 1) < WITHIN[kind] for kind, _, _, ratio in cases)
    )
