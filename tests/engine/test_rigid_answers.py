"""The methods of rigid grains against closed forms, at their automatic step."""

import math

import numpy as np
import pytest
from pytest import approx

from tests.scenes import FLOOR, G, listed, simulate

pytestmark = pytest.mark.parametrize("method", ["hard", "cd"])
R = 0.01


@pytest.mark.parametrize("dimensions", [2, 3])
def test_free_fall(method, dimensions):
    sim = simulate(listed([[0, 0, 0]], R), method=method, dimensions=dimensions)
    sim.advance(0.25)
    lead = sim.time_step * (method != "hard")  # implicit Euler is of first order
    assert sim.grains.position[0] == approx(
        [0, 0, -G * sim.time * (sim.time + lead) / 2], rel=1e-11
    )
    assert sim.grains.velocity[0, 2] == approx(-G * sim.time, rel=1e-11)


@pytest.mark.parametrize("restitution", [0, 0.1, 0.5, 0.9, 1.0])
@pytest.mark.parametrize("mass_ratio", [1, 10, 1000, "wall"])
def test_head_on_impact_gives_the_restitution(method, restitution, mass_ratio):
    for gap in np.random.default_rng(1).uniform(0, 0.02, 4):
        if mass_ratio == "wall":
            grains, walls = listed([[0, 0, R + gap]], R, [[0, 0, -1]]), FLOOR
        else:
            big, walls = R * mass_ratio ** (1 / 3), None
            grains = listed([[0, 0, R + gap], [0, 0, -big]], [R, big], [[0, 0, -0.5], [0, 0, 0.5]])
        sim = simulate(grains, walls, {"restitution": restitution}, method=method, gravity=0)
        sim.advance(0.05)
        speeds = sim.grains.velocity[:, 2]
        assert speeds[0] - speeds[1:].sum() == approx(restitution, abs=1e-9)


def test_sliding_sphere_slows_at_mu_g_then_rolls_at_five_sevenths(method):
    sim = simulate(listed([[0, 0, R]], R, [[1, 0, 0]]), FLOOR, {"friction": 0.3}, method=method)
    sim.advance(0.05)
    assert sim.grains.velocity[0, 0] == approx(1 - 0.3 * G * sim.time, rel=1e-6)
    sim.advance(2.0)
    assert sim.grains.velocity[0] == approx([5 / 7, 0, 0], abs=1e-9)
    assert sim.grains.spin[0] == approx([0, 5 / 7 / R, 0], abs=1e-7)
    assert sim.grains.position[0, 2] == approx(R, rel=1e-9)


def test_rolling_friction_stops_a_sphere_for_good(method):
    ball = listed([[0, 0, R]], R, [[0.5, 0, 0]], spins=[[0, 0.5 / R, 0]])
    sim = simulate(ball, FLOOR, {"rolling_friction": 0.1}, method=method)
    sim.advance(1.2)
    stopped_at = sim.grains.position[0, 0]
    assert stopped_at == approx(0.7 * 0.5**2 / (0.1 * G), rel=0.005)
    sim.advance(2.0)
    assert sim.grains.position[0, 0] == approx(stopped_at, abs=1e-9 * R)


def test_twisting_friction_stops_a_top_at_the_stated_torque(method):
    top = listed([[0, 0, R]], R, spins=[[0, 0, 20]])
    sim = simulate(top, FLOOR, {"twisting_friction": 0.02}, method=method)
    sim.advance(0.2)
    assert sim.grains.spin[0, 2] == approx(20 - 0.02 * G / (0.4 * R) * sim.time, rel=1e-6)
    sim.advance(0.6)
    assert abs(sim.grains.spin[0, 2]) < 1e-9


@pytest.mark.parametrize("slope", [0.28, 0.32, 0.6])
def test_rolling_friction_holds_on_a_slope_up_to_its_coefficient(method, slope):
    material = {"friction": 0.8, "rolling_friction": 0.3}
    sim = simulate(
        listed([[0, 0, R]], R), FLOOR, material, method=method, gravity=[slope * G, 0, -G]
    )
    sim.advance(1.0)
    expected = 5 / 7 * max(slope - 0.3, 0) * G * sim.time
    assert sim.grains.velocity[0, 0] == approx(expected, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("degrees", [30, 33, 50, 80])
def test_chung_and_ooi_4_oblique_impact(method, degrees):
    mu, e, r, angle = 0.092, 0.98, 2.5e-3, math.radians(degrees)
    along, down = 3.9 * math.sin(angle), 3.9 * math.cos(angle)
    ball = listed([[0, 0, r * 1.3]], r, [[along, 0, -down]])
    sim = simulate(ball, FLOOR, {"friction": mu, "restitution": e}, method=method, gravity=0)
    sim.advance(0.01)
    # Friction between rigid grains can stop the slip, at 5/7, but not reverse it.
    expected = max(1 - mu * (1 + e) / math.tan(angle), 5 / 7)
    assert sim.grains.velocity[0, 0] / along == approx(expected, rel=1e-6)


def test_inelastic_ball_comes_to_rest_on_time_and_the_clock_runs_on(method):
    h, e = 0.5, 0.6
    sim = simulate(listed([[0, 0, R + h]], R), FLOOR, {"restitution": e}, method=method)
    last_flight = 0.0
    while sim.time < 1.6:
        sim.step(2)
        last_flight = sim.time if abs(sim.grains.velocity[0, 2]) > 1e-9 else last_flight
    assert last_flight == approx(math.sqrt(2 * h / G) * (1 + e) / (1 - e), rel=0.01)
    assert sim.contacts.force[0] == approx([0, 0, sim.grains.mass[0] * G])


@pytest.mark.parametrize(("acceleration", "leaves"), [(0.95, False), (1.05, True)])
def test_dead_bead_leaves_a_plate_only_above_one_g(method, acceleration, leaves):
    amplitude = acceleration * G / (math.tau * 20) ** 2
    plate = FLOOR | {"motion": {"amplitude": amplitude, "frequency": 20, "ramp": 0.3}}
    sim = simulate(listed([[0, 0, 0.002]], 0.002), plate, {"restitution": 0}, method=method)
    sim.advance(0.35)
    highest = 0.0
    while sim.time < 0.5:
        sim.step()
        surface = amplitude * math.sin(math.tau * 20 * sim.time)
        highest = max(highest, sim.grains.position[0, 2] - 0.002 - surface)
    assert (highest > 1e-6 * amplitude) == leaves


@pytest.mark.parametrize(("size", "gravity"), [(1e-6, 2.5e9), (50.0, 1e-4)])
def test_no_tolerance_is_in_metres(method, size, gravity):
    ball = listed([[0, 0, 21 * size]], size)
    sim = simulate(ball, FLOOR, {"restitution": 0.5}, method=method, gravity=gravity)
    fall = math.sqrt(40 * size / gravity)
    sim.advance(1.5 * fall)
    assert sim.grains.position[0, 2] == approx(6 * size, rel=0.02)
    sim.advance(3 * fall)
    assert sim.grains.position[0, 2] == approx(size, rel=1e-3)
