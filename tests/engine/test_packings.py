"""Packings, size distributions and sources."""

import math
import re

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import grainlab
from tests.scenes import FLOOR, box, cube, listed, scattered, scene, simulate, smallest_gap

SPREAD = {"distribution": "uniform", "min": 0.8e-3, "max": 1.2e-3}
REGIONS = {
    "box": cube(0.014),
    "cylinder": {"shape": "cylinder", "radius": 0.016, "length": 0.03, "axis": [1, 0, 2]},
    "sphere": {"shape": "sphere", "radius": 0.018},
}
VOLUMES = {"box": 0.028**3, "cylinder": math.pi * 0.016**2 * 0.03, "sphere": 4.18879 * 0.018**3}
EVERYWHERE = box([0, 0, 0], [0.02] * 3)
PERIODIC = {"min": [0, 0, 0], "max": [0.02] * 3, "periodic": ["x", "y", "z"]}


def depth_inside(name, grains):
    """How far each grain is from poking out of its region."""
    p = grains.position
    if name == "box":
        return 0.014 - np.abs(p).max(axis=1) - grains.radius
    if name == "sphere":
        return 0.018 - np.linalg.norm(p, axis=1) - grains.radius
    along = p @ np.array([1, 0, 2]) / math.sqrt(5)
    out = np.sqrt((p**2).sum(axis=1) - along**2)
    return np.minimum(0.016 - out, 0.015 - np.abs(along)) - grains.radius


def volume(grains):
    return np.sum(4 / 3 * math.pi * grains.radius**3)


@pytest.mark.parametrize("name", REGIONS)
@pytest.mark.parametrize("radius", [1e-3, SPREAD], ids=["equal", "spread"])
def test_dense_packing_reaches_six_tenths(name, radius):
    grains = simulate(scattered(None, radius, REGIONS[name], "dense", packing_fraction=0.6)).grains
    assert volume(grains) / VOLUMES[name] == approx(0.6, abs=0.002)
    assert smallest_gap(grains) >= 0
    assert depth_inside(name, grains).min() > -1e-12


@pytest.mark.parametrize("name", REGIONS)
@pytest.mark.parametrize("kind", ["random", "dense", "lattice"])
@pytest.mark.parametrize("dimensions", [2, 3])
def test_grains_are_clear_of_walls_and_of_other_packings(name, kind, dimensions):
    count = {2: 90, 3: 1100}[dimensions]
    packings = {
        "bed": scattered(count, SPREAD, REGIONS[name], kind),
        "ball": listed([[0.004, 0, 0]], 0.004),
    }
    wall = {"shape": "plane", "axis": [1, 0, 1], "origin": [-0.004, 0, 0]}
    grains = simulate(packings, wall, dimensions=dimensions).grains
    assert grains.id.tolist() == list(range(count + 1))
    assert grains.radius[-1] == 0.004
    assert smallest_gap(grains) > -1e-12
    assert depth_inside(name, grains).min() > -1e-12
    from_wall = np.abs((grains.position - wall["origin"]) @ [1, 0, 1]) / math.sqrt(2)
    assert np.all(from_wall >= grains.radius - 1e-12)
    assert dimensions == 3 or not grains.position[:, 1].any()


@pytest.mark.parametrize(
    "packing",
    [
        scattered(600, SPREAD, EVERYWHERE),
        scattered(None, SPREAD, EVERYWHERE, "dense", packing_fraction=0.6),
        *(
            scattered(None, 1e-3, EVERYWHERE, "lattice", lattice=k)
            for k in ("cubic", "hexagonal", "fcc")
        ),
        scattered(400, SPREAD, box([-0.005, 0, 0], [0.03, 0.0195, 0.02])),
    ],
)
def test_no_overlap_across_a_periodic_seam(packing):
    grains = simulate(packing, domain=PERIODIC).grains
    assert smallest_gap(grains, [0.02] * 3) > -1e-12
    assert grains.position.min() >= 0
    assert grains.position.max() < 0.02


@pytest.mark.parametrize(
    ("dimensions", "lattice", "neighbours"),
    [(3, "cubic", 6), (3, "hexagonal", 12), (3, "fcc", 12), (2, "cubic", 4), (2, "hexagonal", 6)],
)
def test_lattices_have_their_coordination(dimensions, lattice, neighbours):
    packing = scattered(None, 1e-3, cube(0.01), "lattice", lattice=lattice)
    points = simulate(packing, dimensions=dimensions).grains.position
    centre = points[np.argmin(np.linalg.norm(points, axis=1))]
    distances = np.sort(np.linalg.norm(points - centre, axis=1))[1:]
    assert distances[:neighbours] == approx(2e-3)
    assert distances[neighbours] > 2.5e-3


@pytest.mark.parametrize("kind", ["random", "dense", "lattice"])
@pytest.mark.parametrize("asked", [400, 1_000_000])
def test_a_packing_that_falls_short_says_how_many_fit(kind, asked):
    peg = {"shape": "sphere", "radius": 0.0005}
    with pytest.raises(grainlab.SceneError, match=r"packings\.grains\.count") as refusal:
        simulate(scattered(asked, SPREAD, cube(0.006), kind), peg)
    fitting = int(re.search(rf"only (\d+) of the {asked} ", str(refusal.value))[1])
    grains = simulate(scattered(fitting, SPREAD, cube(0.006), kind), peg).grains
    assert len(grains) == fitting
    assert volume(grains) / 0.012**3 > (0.29 if kind == "lattice" else 0.5)


def test_a_random_packing_is_even():
    points = simulate(scattered(3000, 2e-4, EVERYWHERE), domain=PERIODIC).grains.position
    for axis in range(3):
        assert stats.kstest(points[:, axis], stats.uniform(0, 0.02).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("sizes", "cdf"),
    [
        ({"distribution": "uniform", "min": 1, "max": 3}, stats.uniform(1, 2).cdf),
        (
            {"distribution": "normal", "mean": 2, "deviation": 0.3},
            stats.truncnorm(-3, 3, 2, 0.3).cdf,
        ),
        (
            {"distribution": "log-normal", "median": 2, "sigma": 0.2, "min": 0.1, "max": 9},
            stats.lognorm(0.2, scale=2).cdf,
        ),
    ],
)
def test_radii_follow_their_distribution(sizes, cdf):
    radii = simulate(scattered(2000, sizes, cube(100))).grains.radius
    assert stats.kstest(radii, cdf).statistic < 0.001


def test_two_sizes_come_in_their_proportion():
    sizes = {"distribution": "two-size", "small": 1, "large": 2, "large_fraction": 0.25}
    radii = simulate(scattered(1000, sizes, cube(40))).grains.radius
    assert ((radii == 1).sum(), (radii == 2).sum()) == (750, 250)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_equal_mass_puts_equal_amounts_in_equal_intervals(dimensions):
    sizes = {"distribution": "equal-mass", "min": 1, "max": 3}
    radii = simulate(scattered(8000, sizes, cube(400)), dimensions=dimensions).grains.radius
    amounts = np.histogram(radii, 4, (1, 3), weights=radii**dimensions)[0]
    assert amounts == approx(amounts.mean(), rel=0.01)


def test_initial_and_thermal_velocities():
    packing = scattered(5000, 0.1, cube(10), velocity=[1, 0, -2], thermal_speed="50 cm/s")
    velocity = simulate(packing).grains.velocity
    assert velocity.mean(axis=0) == approx([1, 0, -2], abs=0.03)
    assert velocity.std(axis=0) == approx(0.5, rel=0.04)


def test_fixed_grains_may_overlap_and_never_move():
    packings = {
        "ball": listed([[0, 0, 0.05]], 0.01),
        "bed": listed([[0, 0, 0]] * 2, 0.01, fixed=True),
    }
    sim = simulate(packings, FLOOR)
    sim.advance(0.6)
    assert not sim.grains.position[1:].any()
    assert sim.grains.position[0, 2] == approx(0.02, rel=0.01)


def test_the_seed_sets_the_packing():
    same, again, other = (
        simulate(scattered(50, SPREAD, cube(0.01)), seed=s).grains for s in (1, 1, 2)
    )
    assert np.array_equal(same.position, again.position)
    assert not np.array_equal(same.position, other.position)


def tap(**keys):
    source = {"material": "m", "radius": SPREAD, "region": cube(0.01), "velocity": [0, 0, -0.5]}
    return grainlab.Simulation(scene(sources={"tap": source | keys}), threads=1)


def test_a_source_emits_at_its_rate_between_its_times():
    sim = tap(rate=2000, start=0.1, stop=0.3)
    sim.advance(0.1)
    assert len(sim.grains) == 0
    sim.advance(0.3)
    assert sim.grains.id.tolist() == list(range(400))
    assert not sim.notes


def test_a_source_keeps_a_mass_rate_and_a_count():
    sim = tap(mass_rate="20 g/s")
    sim.advance(0.5)
    assert sim.grains.mass.sum() == approx(0.01, rel=0.03)
    sim = tap(rate=1e4, count=37)
    sim.advance(0.1)
    assert len(sim.grains) == 37


def test_a_blocked_source_says_so_and_overlaps_nothing():
    sim = tap(rate=1e5, velocity=[0, 0, 0])
    sim.change({"gravity": 0})
    sim.advance(0.1)
    assert smallest_gap(sim.grains) >= 0
    assert re.match(r"sources\.tap: [\d,]+ grains found no room", sim.notes[-1])


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("count", [None, 20])
def test_a_lining_covers_its_wall_without_overlap_and_turns_with_it(count, dimensions):
    tube = {"shape": "cylinder", "axis": [0, 1, 0], "radius": 0.05, "length": 0.03}
    lining = scattered(count, 0.002, tube, "lining", stuck_to="wall")
    sim = simulate(lining, tube | {"motion": {"froude": 0.25}}, dimensions=dimensions)
    start = sim.grains
    assert np.hypot(*start.position[:, ::2].T) == approx(0.048)
    assert smallest_gap(start) > -1e-8
    room = 0.8 * np.pi * 0.048 / 0.002 if dimensions == 2 else 0.048 * 0.026 / 0.002**2
    assert len(start) == (count or approx(room, rel=0.15))
    sim.advance(0.1)
    angle = np.sqrt(0.25 * 9.81 / 0.05) * sim.time
    turned = start.position[:, 2] * np.cos(angle) - start.position[:, 0] * np.sin(angle)
    assert sim.grains.position[:, 2] == approx(turned)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"count": 5000}, r"count: only \d+ of the 5000 grains fit"),
        ({"stuck_to": "wal"}, 'did you mean "wall"'),
        ({"region": cube(0.02, (0, 0, 1))}, "only 0 of the 20 grains fit"),
        ({"fixed": True}, "drop one of the two"),
    ],
)
def test_a_lining_that_cannot_be_made_is_refused(keys, message):
    lining = scattered(20, 0.002, cube(0.02), "lining", stuck_to="wall") | keys
    with pytest.raises(grainlab.SceneError, match=message):
        simulate(lining, {"shape": "plane"})
