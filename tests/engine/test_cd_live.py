"""Contact Dynamics at live quality: sweeps by colour, over-relaxation, and grains that stray."""

import numpy as np
import pytest
from pytest import approx

import grainlab
from tests.scenes import FLOOR, G, box, cube, listed, scattered, scene, simulate

R = 4e-3
LIVE = {"method": "cd", "quality": "live"}
SIZES = {"distribution": "uniform", "min": 0.8 * R, "max": 1.2 * R}


def coated_ball(seed, count=120):
    """A large grain with more contacts than there are colours, in a cloud that falls on it."""
    rng = np.random.default_rng(seed)
    turns = np.arange(count) * np.pi * (3 - 5**0.5)
    z = np.linspace(-1, 1, count + 2)[1:-1]
    out = np.column_stack([np.sqrt(1 - z**2) * np.cos(turns), np.sqrt(1 - z**2) * np.sin(turns), z])
    out = np.concatenate([out, out])
    distance = np.repeat([9 * R, 11 * R], count)[:, None]
    velocity = -0.3 * out + rng.normal(0, 0.05, out.shape)
    return {"ball": listed([[0, 0, 0]], [8 * R]), "coat": listed(out * distance, [R], velocity)}


def assert_batches_share_no_body(sim):
    """Returns the number of groups in the longest run of independent ones."""
    problem, longest = sim._method._problem, 0
    bodies = np.column_stack([problem.contact_list.first, problem.contact_list.second])
    for subdomain in problem.partition.subdomains[1:]:
        own = slice(subdomain["start"], subdomain["start"] + subdomain["groups"])
        starts, last = np.divmod(problem.groups.members[own], 8)
        assert (last + 1).sum() == subdomain["active_end"] - subdomain["start"]
        for k, count in enumerate(problem.groups.independent[own].tolist()):
            end = starts[k + count - 1] + last[k + count - 1] + 1
            touched = bodies[problem.partition.order[starts[k] : end]]
            assert len(np.unique(touched)) == touched.size
            longest = max(longest, count)
    return longest


@pytest.mark.parametrize("seed", [1, 2])
def test_groups_that_are_solved_together_share_no_body(seed):
    bed = scattered(1600, SIZES, box([-0.05, -0.05, 0], [0.05, 0.05, 0.09]), "dense")
    for sim in (
        simulate(bed, FLOOR, seed=seed, **LIVE),
        simulate(coated_ball(seed), gravity=0, **LIVE),
    ):
        longest = 0
        for _ in range(10):
            sim.step(1)
            longest = max(longest, assert_batches_share_no_body(sim))
        assert longest > 8


@pytest.mark.parametrize("rolling", [0, 0.3])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_momenta_are_kept_and_no_energy_is_made(seed, rolling):
    material = {"restitution": 0.5, "friction": 0.5, "rolling_friction": rolling}
    sim = simulate(coated_ball(seed), None, material, gravity=0, **LIVE)

    def totals():
        grains = sim.grains
        momentum = grains.mass[:, None] * grains.velocity
        spin = (0.4 * grains.mass * grains.radius**2)[:, None] * grains.spin
        energy = ((momentum * grains.velocity).sum() + (spin * grains.spin).sum()) / 2
        return momentum.sum(0), (np.cross(grains.position, momentum) + spin).sum(0), energy

    momentum, angular, energy = totals()
    scale = sim.grains.mass[1:].sum() * 0.3
    for _ in range(10):
        sim.step(2)
        now = totals()
        assert now[0] == approx(momentum, abs=1e-12 * scale)
        assert now[1] == approx(angular, abs=1e-12 * scale * R)
        assert now[2] < energy


@pytest.mark.parametrize("restitution", [0, 0.3, 0.9])
@pytest.mark.parametrize("gap", np.linspace(1, 9, 5))
def test_a_lone_impact_is_exact_and_leaves_no_overlap(restitution, gap):
    pair = listed([[0, 0, 0], [(3 + gap) * R, 0, 0]], [R, 2 * R], [[0.7, 0, 0], [-0.3, 0, 0]])
    sim = simulate(pair, None, {"restitution": restitution}, gravity=0, **LIVE)
    for _ in range(40):
        sim.step(1)
        assert np.ptp(sim.grains.position[:, 0]) > 3 * R * (1 - 1e-9)
    assert np.diff(sim.grains.velocity[:, 0]) == approx(restitution, abs=1e-9)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_grains_that_stray_from_the_skin_do_not_overlap_deeply_in_a_gas(seed):
    gas = scattered(500, R, cube(15 * R), thermal_speed=0.3)
    vessel = {"shape": "box", "size": [30 * R] * 3}
    sim = simulate(gas, vessel, {"restitution": 0.9}, gravity=0, seed=seed, **LIVE)
    for _ in range(100):
        sim.step(1)
        assert sim.contacts.overlap.max(initial=0) < 0.5 * R
    assert np.abs(sim.grains.position).max() < 14.4 * R


@pytest.mark.parametrize("length", [2, 3, 4])
def test_the_end_of_a_struck_row_does_not_pass_a_thin_wall(length):
    """The blow reaches the last grain, which rests clear of the wall, only in a late sweep."""
    gaps = np.linspace(0.05, 1.0, 8) * R
    heights = R * (1 + 2.01 * np.arange(length))
    rows = [[20 * R * k, 0, gap + z] for k, gap in enumerate(gaps) for z in heights]
    strikers = [[x, y, z + 12 * R] for x, y, z in rows[length - 1 :: length]]
    packings = {
        "rows": listed(rows, [R]),
        "strikers": listed(strikers, [3 * R], [[0, 0, -3]] * len(gaps)),
    }
    sim = simulate(packings, {"shape": "rectangle", "size": [2, 2]}, gravity=0, **LIVE)
    sim.advance(0.05)
    assert sim.grains.position[:, 2].min() > 0.3 * R


def test_a_column_converges_to_its_weight_at_each_contact():
    count = 12
    column = listed([[0, 0, R * (1 + 2 * k)] for k in range(count)], [R])
    sim = grainlab.Simulation(scene(column, FLOOR, {"restitution": 0}, **LIVE), 1)
    sim.advance(0.5)
    weight = sim.grains.mass[0] * G
    forces = np.sort(np.abs(sim.contacts.force[:, 2]))
    assert forces == approx(weight * np.arange(1, count + 1), rel=1e-3)
