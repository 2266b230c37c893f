"""Soft grains that roll on several things at once gain no energy, and are not held for good."""

import numpy as np
import pytest

import grainlab
from tests.released_runs import FIXTURES
from tests.scenes import FLOOR, G, listed, simulate

LARGE = 0.005
MATERIAL = {"friction": 0.5, "restitution": 0.5, "young_modulus": 1e7}


def neck(ratio, sides, start, **keys):
    """A fine grain over the gap between two large spheres, each a fixed grain or a wall."""
    fine = LARGE / ratio
    packings, walls = {"fine": listed([start], fine)}, {}
    for sign, side in zip((-1, 1), sides, strict=True):
        centre = [sign * (LARGE + 0.8 * fine), 0, 0]
        if side == "grain":
            packings[f"side {sign}"] = listed([centre], LARGE, fixed=True)
        else:
            walls[f"side {sign}"] = {"shape": "sphere", "radius": LARGE, "origin": centre}
    return simulate(packings, walls, MATERIAL, **keys)


def time_to_fall(sim, grain=0):
    while sim.grains.position[grain, 2] > -0.008 and sim.time < 1:
        sim.advance(0.002)
    return sim.time


def test_a_fine_grain_falls_off_two_large_ones_as_among_rigid_grains():
    built = grainlab.load_scene(FIXTURES / "faults/fine-grain.toml")
    soft, cd = (
        time_to_fall(grainlab.Simulation(built.changed({"method": method})), grain=2)
        for method in ("soft", "cd")
    )
    assert soft == pytest.approx(cd, rel=0.1)
    assert 0.2 < soft < 0.3


@pytest.mark.parametrize("sides", [("grain", "grain"), ("wall", "wall"), ("grain", "wall")])
@pytest.mark.parametrize("ratio", [3, 5, 7, 10, 20, 50])
def test_it_does_so_at_any_ratio_of_sizes(ratio, sides):
    start = np.array([0.3, 0.02, 1.5 * ratio]) * LARGE / ratio
    soft, cd = (time_to_fall(neck(ratio, sides, start, method=m)) for m in ("soft", "cd"))
    assert soft == pytest.approx(cd, rel=0.1)


@pytest.mark.parametrize("law", ["linear", "hertz"])
@pytest.mark.parametrize("sides", [("grain", "grain"), ("wall", "wall")])
def test_a_grain_rolls_round_a_neck_as_fast_as_a_rigid_one(sides, law):
    """Rolling on a circle of radius ρ, with the inertia of (1 + K) m, K = 0.4 (R + r)² / ρ².

    By energy, v² = 2gρ (cos θ₀ − cos θ) / (1 + K).
    """
    fine, first = LARGE / 7, np.radians(20)
    rho = np.sqrt((LARGE + fine) ** 2 - (LARGE + 0.8 * fine) ** 2)
    inertia = 1 + 0.4 * (LARGE + fine) ** 2 / rho**2
    sim = neck(7, sides, [0, rho * np.sin(first), rho * np.cos(first)], soft={"law": law})
    angle = first
    while angle < np.radians(50):
        sim.advance(0.001)
        angle = np.arctan2(*sim.grains.position[0, 1:])
    speed = np.sqrt(2 * G * rho * (np.cos(first) - np.cos(angle)) / inertia)
    assert np.linalg.norm(sim.grains.velocity[0]) == pytest.approx(speed, rel=0.02)


def test_a_grain_that_rolls_round_a_groove_keeps_its_speed():
    """Between a floor and a cylinder, so that it spins about both normals."""
    radius, wide, speed = 0.001, 0.004, 0.5
    walls = {"floor": FLOOR, "tube": {"shape": "cylinder", "radius": wide}}
    ball = listed([[wide - radius, 0, radius]], radius, [[0, speed, 0]])
    ball["spins"] = [[-speed / radius, 0, -speed / radius]]
    sim = simulate(ball, walls, MATERIAL | {"friction": 2}, gravity=300, soft={"stiffness": 2e4})
    sim.advance(0.02)
    before = sim.grains.velocity
    sim.advance(0.5)
    assert np.linalg.norm(sim.grains.velocity) <= np.linalg.norm(before)
    assert np.linalg.norm(sim.grains.velocity) > 0.9 * np.linalg.norm(before)


@pytest.mark.parametrize("floor", ["wall", "stuck grains"])
def test_a_grain_on_a_turntable_does_not_creep(floor):
    """Velocities that were half a step apart would move it in by Ω² R Δt / 2 a second."""
    arm, spin, radius = 0.05, 5.0, 0.002
    walls = {"table": FLOOR | {"motion": {"spin": spin}}}
    height, packings = radius, {}
    if floor == "stuck grains":
        turns = np.arange(3) * 2 * np.pi / 3
        nest = np.column_stack([arm + 1.2 * radius * np.cos(turns), 1.2 * radius * np.sin(turns)])
        packings["nest"] = listed(np.column_stack([nest, [radius] * 3]), radius, stuck_to="table")
        height += 1.6 * radius
    ball = listed([[arm, 0, height]], radius, [[0, spin * arm, 0]], spins=[[0, 0, spin]])
    material = MATERIAL | {"rolling_friction": 0.5, "twisting_friction": 0.5}
    sim = simulate({"ball": ball} | packings, walls, material, soft={"time_step": 1e-5})
    places = []
    for _ in range(2):
        sim.advance(1.0)
        places.append(np.hypot(*sim.grains.position[0, :2]))
    assert abs(places[1] - places[0]) < 0.01 * spin**2 * arm * sim.time_step / 2
