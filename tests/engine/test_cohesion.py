"""Cohesion, and walls that a force drives, in the two methods that have them."""

import math

import numpy as np
import pytest
from pytest import approx

import grainlab
from grainlab.grains import sphere_mass
from tests.scenes import FLOOR, G, box, fingerprint, listed, scattered, simulate

pytestmark = pytest.mark.parametrize("method", ["soft", "cd"])
R = 1e-3
M = sphere_mass(2500, R)
F, D = 10 * M * G, 0.05 * R
STICKY = {"cohesion_force": F, "cohesion_range": D, "restitution": 0.3}
HOLDERS = {
    "wall": ({}, FLOOR),
    "tiles": (
        {},
        {f"t{x}": {"shape": "rectangle", "size": [1, 1], "origin": [x / 2, 0, 0]} for x in (-1, 1)},
    ),
    "grain": ({"holder": listed([[0, 0, R]], R, fixed=True)}, None),
}


def hanging(holder, method, material=STICKY, velocity=0, **keys):
    """A grain that touches something from below."""
    packings, walls = HOLDERS[holder]
    grain = listed([[0, 0, -R]], R, [[0, 0, -velocity]])
    return simulate({"grain": grain} | packings, walls, material, method=method, **keys)


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize(("pull", "holds"), [(0.98, True), (1.02, False)])
def test_a_contact_bears_the_cohesive_force_and_no_more(method, holder, pull, holds):
    sim = hanging(holder, method, gravity=0.5 * F / M)
    for share in (0.7, 0.9, pull):
        sim.advance(0.02)
        sim.change({"gravity": share * F / M})
    sim.advance(0.05)
    assert (sim.grains.position[0, 2] > -R - D) == holds
    if holds:
        assert sim.contacts.force[:, 2].sum() == approx(pull * F, rel=1e-3)
        assert (sim.contacts.force * sim.contacts.normal).sum() < 0


@pytest.mark.parametrize("finer", [1, 10])
@pytest.mark.parametrize("energy", [0.85, 1.25, 4, 400])
def test_parting_costs_force_times_range_at_any_step(method, energy, finer):
    speed = math.sqrt(2 * energy * F * D / M)
    sim = hanging("wall", method, velocity=speed, gravity=0)
    sim.change({f"{method}.time_step": sim.time_step / finer})
    sim.advance(0.01)
    lost = energy - M * sim.grains.velocity[0, 2] ** 2 / (2 * F * D)
    assert (sim.grains.position[0, 2] > -R - D) == (energy < 1)
    if energy > 1:  # the force acts for whole steps, so the error is of first order in the step
        assert lost == approx(1, abs=0.07 / finer)


def test_grains_do_not_attract_until_they_have_touched(method):
    pair = listed([[-3 * R, 0, 2 * R + D / 2], [0, 0, 0]], R, [[0.05, 0, 0], [0, 0, 0]])
    sim = simulate(pair, None, STICKY, gravity=0, method=method)
    sim.advance(0.12)
    assert sim.grains.velocity.tolist() == [[0.05, 0, 0], [0, 0, 0]]


def test_friction_acts_on_the_load_plus_the_cohesive_force(method):
    grain = listed([[0, 0, R]], R, [[0.5, 0, 0]])
    sim = simulate(grain, FLOOR, STICKY | {"friction": 0.05}, method=method)
    sim.advance(0.005)
    before, time = sim.grains.velocity[0, 0], sim.time
    sim.advance(0.01)
    assert (before - sim.grains.velocity[0, 0]) / (sim.time - time) == approx(
        0.05 * (G + F / M), rel=0.01
    )


@pytest.mark.parametrize("law", ["linear", "hertz"])
def test_a_cohesive_clump_stays_finite_and_resumes_exactly(method, law, tmp_path):
    grains = scattered(80, R, box([-5 * R, -5 * R, 0], [5 * R, 5 * R, 12 * R]), thermal_speed=0.02)
    material = {"cohesion_force": F, "young_modulus": 1e8, "rolling_friction": 0.1}
    lid = {"shape": "plane", "origin": [0, 0, 13 * R], "motion": {"mass": 20 * M}}
    sim = simulate(grains, {"floor": FLOOR, "lid": lid}, material, method=method, soft={"law": law})
    sim.advance(0.04)
    sim.save(tmp_path / "run.vtkhdf")
    resumed = grainlab.Simulation.load(tmp_path / "run.vtkhdf")
    for each in (sim, resumed):
        each.advance(0.04)
    assert fingerprint(resumed) == fingerprint(sim)
    assert np.abs(sim.grains.velocity).max() < 0.3
    assert sim.grains.position[:, 2].max() > 3 * R


def height_of(sim, wall):
    return sim._state.walls.arrays.poses[list(sim.scene.all_walls()).index(wall), 0, 2]


def test_a_free_wall_accelerates_at_force_over_mass_plus_gravity(method):
    lid = {"shape": "disk", "radius": 0.1, "motion": {"mass": 2, "force": 30}}
    sim = simulate(listed([[1, 0, 0]], R), lid, method=method)
    sim.advance(0.1)
    sim.change({"walls.wall.motion.force": 2 * G})
    rate, first = 15 - G, sim.time
    sim.advance(0.1)
    assert height_of(sim, "wall") == approx(rate * first * (sim.time - first / 2), rel=0.005)


@pytest.mark.parametrize("lined", [False, True])
def test_a_grain_shares_its_momentum_with_a_free_wall(method, lined):
    packings = {"ball": listed([[0, 0, 4 * R]], R, [[0, 0, -1]])}
    packings |= {"lug": listed([[0, 0, R]], R, stuck_to="wall")} if lined else {}
    sim = simulate(packings, FLOOR | {"motion": {"mass": 20 * M}}, gravity=0, method=method)
    sim.advance(0.01)
    ball, wall = sim.grains.velocity[0, 2], sim._state.walls.arrays.poses[0, 4, 2]
    assert ball + 20 * wall == approx(-1, rel=1e-6)
    assert ball - wall == approx(0.5, rel=0.03)


@pytest.mark.parametrize("lid_mass", [1e-5, 0.02])
def test_a_piston_settles_where_the_grains_bear_its_force(method, lid_mass):
    sizes = {"distribution": "uniform", "min": 1.8 * R, "max": 2.2 * R}
    piston = {
        "kind": "piston",
        "diameter": 0.024,
        "height": 0.03,
        "lid_mass": lid_mass,
        "force": 0.002,
    }
    inside = {"shape": "cylinder", "origin": [0, 0, 0.015], "radius": 0.012, "length": 0.03}
    probes = {name: {"kind": "load", "wall": name} for name in ("lid", "all")}
    probes["lid"]["wall"], probes["all"]["wall"] = "press.lid", "press"
    material = {"restitution": 0.1, "rolling_friction": 0.1}
    sim = simulate(
        scattered(190, sizes, inside, "dense"),
        None,
        material,
        parts={"press": piston},
        probes=probes,
        method=method,
    )
    sim.advance(0.3)
    force = 0.002 + 50 * lid_mass
    sim.change({"parts.press.force": force})
    sim.advance(0.7)
    assert 0.02 < height_of(sim, "press.lid") < 0.03
    assert sim.probes["lid"].columns["force z"][-1] == approx(force + lid_mass * G, rel=0.001)
    assert sim.probes["all"].columns["force z"][-1] == approx(-sim.grains.mass.sum() * G, rel=0.001)


def test_hard_spheres_say_what_they_ignore(method):
    lid = {"shape": "plane", "origin": [0, 0, 1], "motion": {"mass": 1, "force": -1}}
    sim = simulate(listed([[0, 0, 0]], R), lid, {"cohesion_force": F}, method=method)
    sim.advance(0.01)
    sim.change({"method": "hard"})
    height = height_of(sim, "wall")
    sim.advance(0.01)
    assert height_of(sim, "wall") == height < 1
    assert (
        "cohesion_force, walls.wall.motion.mass, walls.wall.motion.force: ignored" in sim.notes[0]
    )
