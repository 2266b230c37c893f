"""The four tests of Tancredi et al. 2012, section 2, with their right answers."""

import numpy as np
from scipy.integrate import solve_ivp

import grainlab
from tests.scenes import listed, simulate

ROCK = {"density": 3000, "young_modulus": 1e10, "poisson_ratio": 0.3, "dissipation": 1e-3}
ROCK |= {"friction": 0.6}
HERTZ = {"law": "hertz"}
GRAZING_SPEED = 0.01  # so slow that the normal hardly turns, as the closed form assumes


def head_on(speed, modulus, dissipation):
    pair = listed([[-1, 0, 0], [1, 0, 0]], 1, [[speed / 2, 0, 0], [-speed / 2, 0, 0]])
    rock = ROCK | {"young_modulus": modulus, "dissipation": dissipation}
    sim = simulate(pair, None, rock, gravity=0, soft=HERTZ)
    sim.advance(0.2)
    return 2 * sim.grains.velocity[1, 0] / speed


def grazing(degrees):
    """Relative speed after over before, and that of rigid balls which slide throughout."""
    sin, cos = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
    half = np.array([sin, 0, cos]) * GRAZING_SPEED / 2
    pair = listed([[-1, 0, 0], [1, 0, 0]], 1, [half, -half])
    sim = simulate(pair, None, ROCK, gravity=0, soft=HERTZ)
    sim.advance(0.2)
    e = head_on(sin * GRAZING_SPEED, ROCK["young_modulus"], ROCK["dissipation"])
    rigid = np.hypot(cos - ROCK["friction"] * (1 + e) * sin, e * sin)
    return 2 * np.linalg.norm(sim.grains.velocity[0]) / GRAZING_SPEED, rigid


def bounce(speed, gravity):
    """Rebound over impact speed, on a fixed ball."""
    balls = {"ball": listed([[0, 0, 2]], 1, [[0, 0, -speed]])}
    balls["base"] = listed([[0, 0, 0]], 1, fixed=True)
    sim = simulate(balls, None, ROCK, gravity=gravity, soft=HERTZ)
    sim.advance(0.1)
    rise, now = sim.grains.position[0, 2] - 2, sim.grains.velocity[0, 2]
    return np.sqrt(now**2 + 2 * gravity * rise) / speed


def integrated_bounce(speed, gravity):
    """The same, from equation 7 and scipy alone."""
    stiffness = 2 / 3 * 1e10 / (1 - 0.3**2) * 0.5**0.5 / (4000 * np.pi)

    def rates(_, y):
        return y[1], gravity - max(stiffness * max(y[0], 0) ** 0.5 * (y[0] + 1e-3 * y[1]), 0)

    overlap, now = solve_ivp(rates, (0, 0.1), (0, speed), max_step=1e-4, rtol=1e-9).y[:, -1]
    return np.sqrt(now**2 - 2 * gravity * overlap) / speed


def cradle(dissipation):
    scene = grainlab.load_scene("cradle").variant("paper")
    sim = grainlab.Simulation(scene.changed({"materials.rock.dissipation": dissipation}), 1)
    sim.advance(0.5)
    return sim.grains.velocity[:, 0] / 10


def results():
    """Each case, what is expected, what we get, and the scale that the error is a share of."""
    pairs = {(1e10, 1e-3): (0.8482, 0.7740, 0.6744), (1e9, 1e-4): (0.9933, 0.9894, 0.9833)}
    for (modulus, time), values in pairs.items():
        for speed, e in zip((0.1, 1, 10), values, strict=True):
            name = f"Head-on, {modulus / 1e9:g} GPa, A {time * 1e3:g} ms, {speed} m/s: restitution"
            yield name, e, head_on(speed, modulus, time), e
    ours, rigid = grazing(10)
    yield "Grazing at 10°, 1 cm/s: speed ratio", rigid, ours, rigid
    for gravity, e in ((9.81, 0.776), (1e-4, 0.920)):
        name, speed = f"Ball dropped 0.75 m, g = {gravity:g}", np.sqrt(1.5 * gravity)
        yield f"{name}, weightless in contact: restitution", e, bounce(speed, 0), e
        yield (
            f"{name}, with its weight",
            integrated_bounce(speed, gravity),
            bounce(speed, gravity),
            e,
        )
    cradles = {0: (-0.0711, -0.0296, 0.1097, 0.9910), 1e-3: (0.0104, 0.0433, 0.2448, 0.7015)}
    for time, values in cradles.items():
        for ball, (share, ours) in enumerate(zip(values, cradle(time), strict=True), 1):
            yield f"Cradle, A {time * 1e3:g} ms: ball {ball} over the first speed", share, ours, 1
