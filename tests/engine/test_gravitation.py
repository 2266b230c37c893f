"""The tree code against the direct sum, and orbits against Kepler's equation."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.spatial.distance import cdist

from grainlab.body_forces.self_gravity import opening_angle, without_net_load
from grainlab.gravitation.barnes_hut import gravity_field
from grainlab.gravitation.kepler import orbit_position

G = 6.6743e-11
SOFTENING = 1e-6
STATED_ERROR = {"live": 1e-2, "normal": 3e-3, "precise": 5e-4}  # docs/rubble-piles.md


def cloud(kind, count, seed=0):
    rng = np.random.default_rng(seed)
    places = rng.normal(size=(count, 3))
    places *= (rng.random(count) ** (1 / 3) / np.linalg.norm(places, axis=1))[:, None]
    mass = rng.uniform(0.5, 1.5, count)
    if kind == "disk":
        places[:, 1] = 0
    if kind == "halo":  # a body, and ejecta up to a million radii away
        places[::10] *= 10 ** rng.uniform(0, 6, (len(places[::10]), 1))
    if kind == "two bodies":
        places[::4] = 0.5 * places[::4] + (3, 1, 0)
    if kind == "boulders and dust":
        mass = 10 ** rng.uniform(0, 5, count)
    return np.column_stack([places + np.array([100, -50, 0]), mass])


def direct_sum(points):
    distance = cdist(points[:, :3], points[:, :3])
    np.fill_diagonal(distance, np.inf)
    weights = G * points[:, 3] / distance**3
    places = points[:, :3] - np.median(points[:, :3], axis=0)
    acceleration = weights @ places - weights.sum(axis=1)[:, None] * places
    return acceleration, -G * (points[:, 3] / distance).sum(axis=1)


def rms_error(found, exact):
    return math.sqrt(np.mean(np.sum((found - exact) ** 2, axis=1) / np.sum(exact**2, axis=1)))


@pytest.mark.parametrize("count", [2, 7, 8, 9, 33, 400])
def test_few_points_are_summed_directly(count):
    points = cloud("ball", count)
    found = gravity_field(points, 0.7, SOFTENING)
    acceleration, potential = direct_sum(points)
    assert rms_error(found.acceleration, acceleration) < 1e-11
    assert found.potential == approx(potential, rel=1e-8, abs=0)


@pytest.mark.parametrize("kind", ["ball", "disk", "halo", "two bodies", "boulders and dust"])
def test_the_tree_is_within_the_stated_error_and_exerts_no_net_load(kind):
    points = cloud(kind, 2501)
    exact, potential = direct_sum(points)
    for quality, error in STATED_ERROR.items():
        angle = opening_angle(quality, 2 if kind == "disk" else 3)
        found = gravity_field(points, angle, SOFTENING)
        acceleration = without_net_load(points, found.acceleration)
        assert 0 < rms_error(acceleration, exact) < error
        assert found.potential == approx(potential, rel=error, abs=0)
        force = points[:, 3:] * acceleration
        for load in force, np.cross(points[:, :3], force):
            assert np.abs(load.sum(axis=0)).max() < 1e-11 * np.abs(load).sum()


def test_threads_do_not_change_a_bit():
    points = cloud("halo", 5003)
    one, *more = (gravity_field(points, 0.5, SOFTENING, threads) for threads in (1, 2, 5))
    for other in more:
        assert np.array_equal(one.acceleration, other.acceleration)
        assert np.array_equal(one.potential, other.potential)


def test_points_in_one_place_or_on_a_line_give_finite_forces():
    points = np.tile([0.0, 0, 0, 1], (1000, 1))
    assert not gravity_field(points, 0.5, 0.1).acceleration.any()
    points[:, 0] = np.arange(1000)
    found = without_net_load(points, gravity_field(points, 0.3, 0.1).acceleration)
    assert found[0] == approx([G * math.pi**2 / 6, 0, 0], rel=1e-3, abs=0)


@pytest.mark.parametrize("eccentricity", [0, 0.5, 0.999, 1, 1.001, 3, 1000])
@pytest.mark.parametrize("time", [-40, 0.01, 7])
def test_an_orbit_is_that_which_integration_gives(eccentricity, time):
    mu, periapsis = 3.0, 2.0

    def rates(_, state):
        return [*state[2:], *(-mu * state[:2] / np.hypot(*state[:2]) ** 3)]

    start = [periapsis, 0, 0, math.sqrt(mu * (1 + eccentricity) / periapsis)]
    path = solve_ivp(rates, (0, time), start, "DOP853", rtol=1e-11, atol=1e-12)
    assert orbit_position(mu, periapsis, eccentricity, time) == approx(path.y[:2, -1], abs=1e-6)
