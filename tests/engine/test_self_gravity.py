"""Self-gravity, planets and spin-up in running scenes, against closed forms."""

import itertools
import math

import numpy as np
import pytest
from pytest import approx

import grainlab
from grainlab.errors import SceneError

G = 6.6743e-11
DENSITY = 3000
METHODS = ["soft", "hard", "cd"]
BALL = {"shape": "sphere", "radius": 100}
BODY = {"body": {"kind": "largest-body"}}


def space(packing, changes=None, **keys):
    data = {
        "gravity": 0,
        "self_gravity": True,
        "materials": {"rock": {"density": DENSITY, "restitution": 0.3, "friction": 0.6}},
        "packings": {"rocks": packing | {"material": "rock"}},
    }
    return grainlab.Scene.from_dict(data | keys).changed(changes or {})


def listed(positions, radii, **keys):
    return {"kind": "listed", "positions": positions, "radii": radii} | keys


def pile(radius=15, **keys):
    sizes = {"distribution": "uniform", "min": 0.8 * radius, "max": 1.2 * radius}
    return {"kind": "jammed", "radius": sizes, "region": BALL} | keys


def mass_of(radius):
    return DENSITY * 4 / 3 * math.pi * radius**3


def momentum(grains):
    return grains.mass @ grains.velocity


def last(sim, probe, column):
    return sim.probes[probe].columns[column][-1]


@pytest.mark.parametrize("method", METHODS)
def test_a_binary_has_keplers_period_and_keeps_its_energy(method):
    apart, eccentricity, total = 9.0, 0.4, mass_of(1) + mass_of(2)
    axis = apart / (1 + eccentricity)
    speed = math.sqrt(G * total * (1 - eccentricity) / apart)
    period = math.tau * math.sqrt(axis**3 / (G * total))
    pair = listed([[0, 0, 0], [apart, 0, 0]], [2, 1], velocities=[[0, 0, 0], [0, 0, speed]])
    probes = {kind: {"kind": kind} for kind in ("energy", "angular-momentum")}
    sim = grainlab.Simulation(space(pair, method=method, probes=probes))
    start = momentum(sim.grains)
    sim.advance(3 * period)
    x, _, z = np.diff(sim.grains.position, axis=0)[0]
    assert abs(z) / speed < 1e-3 * 3 * period
    assert x == approx(apart, rel=2e-3)
    assert momentum(sim.grains) == approx(start, abs=1e-10 * start[2])
    energy = sim.probes["energy"].columns
    assert energy["potential"][0] == approx(-G * mass_of(1) * mass_of(2) / apart)
    assert energy["total"] == approx(energy["total"][0], rel=0.02)
    reduced = mass_of(1) * mass_of(2) / total
    assert sim.probes["angular-momentum"].columns["y"] == approx(-reduced * apart * speed, rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_cold_ball_collapses_in_the_free_fall_time(method):
    grains = {"kind": "lattice", "lattice": "fcc", "radius": 2, "spacing": 17, "region": BALL}
    sim = grainlab.Simulation(space(grains, method=method, quality="live"))
    start = sim.grains.position - sim.grains.position.mean(axis=0)
    density = mass_of(2) * math.sqrt(2) / 17**3
    free_fall = math.sqrt(3 * math.pi / (32 * G * density))
    sim.advance((1 / 2 + 1 / math.pi) * free_fall)  # when each shell has fallen half of the way
    inner = np.linalg.norm(start, axis=1) < 70
    now = (sim.grains.position - sim.grains.position.mean(axis=0))[inner]
    assert np.sum(now * start[inner]) / np.sum(start[inner] ** 2) == approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("method", "shape"),
    [
        *itertools.product(METHODS, [{}, {"clump": "pair", "kind": "dense"}]),
        ("soft", {"bonds": {}}),
    ],
)
def test_a_spinning_pile_holds_together_and_keeps_both_momenta(method, shape):
    spin = math.tau / (6 * 3600)
    keys = {
        "method": method,
        "quality": "live",
        "clumps": {"pair": {"kind": "rod"}} if "clump" in shape else {},
    }
    probes = BODY | {"turning": {"kind": "angular-momentum"}}
    scene = space(pile(20, spin=[0, 0, spin], **shape), probes=probes, **keys)
    sim = grainlab.Simulation(scene.changed({"materials.rock.young_modulus": 1e5}))
    assert last(sim, "body", "period") == approx(6 * 3600)
    rim = sim.grains.mass.sum() * spin * 100
    sim.advance("3 h")
    assert np.abs(momentum(sim.grains)).max() < 1e-9 * rim
    turning = sim.probes["turning"].columns["z"]
    assert turning[-1] == approx(turning[0], rel=0.01)
    assert last(sim, "body", "share") > 0.97
    assert last(sim, "body", "bound share") == approx(1)


def test_the_same_bits_on_any_threads_and_after_a_resume(tmp_path):
    grains = {"kind": "lattice", "radius": 4, "spacing": 10, "region": BALL, "thermal_speed": 0.02}
    scene = space(grains, planet={"orbit": {"periapsis": 1e7}}, spin_up={"acceleration": 1e-8})
    one, two = grainlab.Simulation(scene, 1), grainlab.Simulation(scene, 2)
    assert len(one.grains) > 3000
    one.step(300)
    two.step(133)
    two.save(tmp_path / "state.vtkhdf")
    two = grainlab.Simulation.load(tmp_path / "state.vtkhdf", 2)
    two.step(167)
    assert np.array_equal(one.grains.position, two.grains.position)


def test_a_fixed_grain_attracts_and_stays():
    anchor = listed([[10, 0, 0]], [2], fixed=True, material="rock")
    sim = grainlab.Simulation(space(listed([[0, 0, 0]], [1]), {"packings.anchor": anchor}))
    sim.advance(200)
    assert sim.grains.velocity[:, 0] == approx([G * mass_of(2) / 100 * sim.time, 0], rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_grain_circles_a_planet(method):
    planet = {"mass": 1e9, "radius": 30, "origin": [5, 0, 0]}
    speed = math.sqrt(G * 1e9 / 50)
    moon = listed([[55, 0, 0]], [1], velocity=[0, 0, speed])
    probes = {"energy": {"kind": "energy"}}
    scene = space(moon, method=method, planet=planet, self_gravity=False, probes=probes)
    sim = grainlab.Simulation(scene)
    sim.advance(math.tau * 50 / speed)
    assert sim.grains.position[0] == approx([55, 0, 0], abs=0.3)
    assert last(sim, "energy", "total") == approx(-mass_of(1) * speed**2 / 2, rel=1e-3)


def test_in_orbit_a_grain_drifts_as_hills_equations_say():
    """At rest in the turning frame, d further out, it falls 12π d behind in one orbit."""
    rate = math.sqrt(G * 5.972e24 / 1e7**3)
    grain = listed([[-10, 0, 0]], [1], velocity=[0, 0, -10 * rate])
    planet = {"orbit": {"periapsis": 1e7, "eccentricity": 0}}
    sim = grainlab.Simulation(space(grain, planet=planet, self_gravity=False))
    sim.advance(math.tau / rate)
    assert sim.grains.position[0] == approx([-10, 0, 120 * math.pi], abs=0.3)


def test_spin_up_turns_the_largest_body_at_its_rate_and_leaves_the_rest():
    stray = listed([[1e5, 0, 0]], [15], material="rock")
    scene = space(pile(), {"packings.stray": stray}, spin_up={"acceleration": 2e-8}, probes=BODY)
    sim = grainlab.Simulation(scene.changed({"probes.body.interval": "1 h", "quality": "live"}))
    sim.advance("3 h")
    assert math.tau / last(sim, "body", "period") == approx(2e-8 * 3 * 3600, rel=0.02)
    assert np.linalg.norm(sim.grains.velocity[-1]) < 1e-5


def test_the_largest_body_of_an_ellipsoid_has_its_axes_and_a_fast_grain_is_not_bound():
    sites = np.mgrid[-20:21, -20:21, -20:21].reshape(3, -1).T
    sites = sites[np.sum((sites / (12.2, 8.2, 5.2)) ** 2, axis=1) <= 1]
    escape = math.sqrt(2 * G * len(sites) * mass_of(0.5) / 100)
    velocities = [[0, 0, 0.95 * escape], [0, 0, 1.05 * escape]]
    moons = listed([[100, 0, 0], [0, 100, 0]], [0.5], velocities=velocities, material="rock")
    sim = grainlab.Simulation(space(listed(sites, [0.5]), {"packings.moons": moons}, probes=BODY))
    axes = [last(sim, "body", f"{name} axis") for name in ("long", "middle", "short")]
    assert axes == approx([24.4, 16.4, 10.4], rel=0.02)
    assert last(sim, "body", "mass") == approx(len(sites) * mass_of(0.5))
    assert last(sim, "body", "bound mass") == approx((len(sites) + 1) * mass_of(0.5))


def test_the_energy_balance_loses_nothing_to_gravity_or_to_a_grain_that_leaves():
    velocities = [[0, 0, 0], [0, 0, 2e-4], [-4e-3, 0, 0]]
    grains = listed([[0, 0, 0], [12, 0, 0], [-8, 0, 0]], [2, 1, 1], velocities=velocities)
    probes = {"balance": {"kind": "energy-balance"}}
    domain = {"min": [-15, -50, -50], "max": [50, 50, 50]}
    sim = grainlab.Simulation(space(grains, probes=probes, domain=domain))
    sim.advance(6000)
    sim.change({"self_gravity": False})
    sim.advance(2000)
    binding = G * mass_of(1) * mass_of(2) / 12
    assert sim.removed == 1
    assert last(sim, "balance", "fed") > binding
    assert abs(last(sim, "balance", "dissipated")) < 0.02 * binding


def test_automatic_settings_bear_a_pile_that_a_source_has_yet_to_feed():
    feed = {"material": "rock", "radius": 10, "rate": 0.1, "count": 300, "region": BALL}
    sim = grainlab.Simulation(space(listed([[0, 0, 0]], [10]), sources={"feed": feed}))
    sim.advance("3 h")
    assert len(sim.grains) == 301
    assert 0 < sim.view().method.deepest_overlap() < 0.03
    assert sim.notes == []


@pytest.mark.parametrize("force", [{"self_gravity": True}, {"self_gravity": False, "planet": {}}])
def test_a_periodic_domain_is_refused_and_btr_says_why_it_ignores_it(force):
    domain = {"min": [-9, -9, -9], "max": [9, 9, 9], "periodic": ["x"]}
    grain = listed([[0, 0, 1]], [1])
    with pytest.raises(SceneError, match=r"needs open space.*remove domain\.periodic"):
        space(grain, domain=domain, **force)
    scene = space(grain, method="btr", gravity=1, walls={"floor": {"shape": "plane"}}, **force)
    assert any("ignored, since BTR has no forces" in n for n in grainlab.Simulation(scene).notes)


def test_forgetting_to_turn_the_earths_gravity_off_gets_a_warning():
    notes = grainlab.Simulation(space(listed([[0, 0, 0]], [1]), {"gravity": None})).notes
    assert [note for note in notes if "set it to 0" in note]


def test_an_orbit_inside_the_planet_is_refused():
    with pytest.raises(SceneError, match=r"planet\.orbit\.periapsis: lies inside.*from the centre"):
        space(listed([[0, 0, 0]], [1]), planet={"orbit": {"periapsis": "400 km"}})


def test_spin_up_without_an_end_or_gravity_gets_a_step_that_suits_its_pace():
    scene = space(listed([[0, 0, 0], [20, 0, 0]], [10]), spin_up={"acceleration": 2e-7})
    assert grainlab.Simulation(scene.changed({"self_gravity": False})).time_step > 0.1
