"""Each probe against a case with a known answer."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import grainlab
from grainlab.probes.distributions import agreement
from tests.scenes import FLOOR, G, gas, listed, simulate

R = 0.01


def test_energy_of_an_elastic_bounce_moves_among_its_forms_and_keeps_its_sum():
    ball = listed([[0, 0, 0.05]], R, spins=[[0, 0, 30]])
    probes = {"e": {"kind": "energy", "interval": 5e-5}}
    sim = simulate(ball, FLOOR, {"restitution": 1}, probes=probes, soft={"time_step": 1e-5})
    sim.advance(0.3)
    mass, columns = sim.grains.mass[0], sim.probes["e"].columns
    assert columns["kinetic"][0] == approx(0.2 * mass * R**2 * 30**2)
    assert columns["potential"][0] == approx(mass * G * 0.05)
    assert columns["elastic"].max() == approx(mass * G * 0.04, rel=0.03)
    assert sim.probes["e"].value == approx(columns["total"][0], rel=1e-3)


def test_height_is_sampled_on_time_and_follows_its_group():
    packings = {"a": listed([[0, 0, 1], [1, 0, 3]], R), "b": listed([[2, 0, 8]], R)}
    probes = {"all": {"kind": "height", "interval": 0.02}, "a": {"kind": "height", "group": "a"}}
    sim = simulate(packings, probes=probes)
    sim.advance(0.1)
    assert sim.probes["all"].time == approx(np.arange(6) * 0.02)
    assert sim.probes["all"].value == approx(4 - G * sim.probes["all"].time ** 2 / 2)
    assert sim.probes["a"].value[0] == 2


def test_flow_is_signed_and_limited_to_its_radius():
    balls = listed(
        [[0, 0, 0.1], [0.1, 0, 0.1], [0.5, 0, -0.1]], R, [[0, 0, -1], [0, 0, -1], [0, 0, 1]]
    )
    probes = {"all": {"kind": "flow", "interval": 0.25}, "near": {"kind": "flow", "radius": 0.2}}
    sim = simulate(balls, gravity=0, probes=probes)
    sim.advance(0.5)
    assert sim.probes["all"].value == approx([0, sim.grains.mass[0] / 0.25, 0])
    assert sim.probes["near"].columns["count"][-1] == 2


def test_flow_counts_grains_that_come_and_go_between_two_samples():
    region = {"min": [-0.05, -0.05, 0.02], "max": [0.05, 0.05, 0.05]}
    tap = {"material": "m", "rate": 500, "count": 100, "radius": 0.002, "region": region}
    domain = {"min": [-1, -1, -0.02], "max": [1, 1, 1]}
    sim = simulate(
        sources={"tap": tap}, domain=domain, probes={"f": {"kind": "flow", "interval": 1}}
    )
    sim.advance(1)
    assert (sim.removed, sim.probes["f"].columns["count"][-1]) == (100, 100)


def test_flow_counts_every_lap_of_a_periodic_domain():
    domain = {"min": [0, -1, 0], "max": [0.1, 1, 0.1], "periodic": ["x", "z"]}
    probes = {"f": {"kind": "flow", "origin": [0, 0, 0.02], "interval": 0.5}}
    sim = simulate(
        listed([[0.05, 0, 0.05]], R, [[0.7, 0, -1]]), gravity=0, domain=domain, probes=probes
    )
    sim.advance(1)
    assert sim.probes["f"].columns["count"].tolist() == [0, 5, 10]


def test_an_automatic_interval_follows_the_time_step():
    sim = simulate(
        listed([[0, 0, 0]], R), probes={"h": {"kind": "height"}}, soft={"time_step": 1e-3}
    )
    sim.advance(0.1)
    sim.change({"soft.time_step": 2e-5})
    sim.advance(0.05)
    assert sim.probes["h"].time == approx([0, 0.11, 0.12, 0.13, 0.14, 0.15])


@pytest.mark.parametrize("degrees", [10, 30])
@pytest.mark.parametrize("profile", ["slope", "heap"])
def test_repose_finds_the_angle_of_a_wedge_and_ignores_grains_in_flight(profile, degrees):
    x, y, z = (
        np.mgrid[-30:31, -30:31, 0:40] if profile == "heap" else np.mgrid[-30:31, :3, :40]
    ).reshape(3, -1)
    across = np.hypot(x, y) if profile == "heap" else x
    below = z < 20 - np.tan(np.radians(degrees)) * across
    points = np.column_stack([x, y, z])[below & (z > 16 - np.tan(np.radians(degrees)) * across)]
    grains = listed(np.vstack([points, [[10, 0, 38], [12, 0, 33]]]), 0.5)
    probe = {"kind": "repose", "profile": profile, "reach": 25}
    sim = simulate(grains, probes={"angle": probe})
    assert np.degrees(sim.probes["angle"].value[0]) == approx(degrees, abs=0.7)


def test_histograms_count_the_grains_and_are_kept_in_a_run_file(tmp_path):
    x = np.random.default_rng(0).normal(3, 2, 2000)
    grains = listed(np.column_stack([x, np.arange(2000), 0 * x]), 0.1, [[0, 0, 2]])
    region = {"min": [-5, -1, -1], "max": [11, 999.5, 1]}
    probes = {"x": {"kind": "positions", "bins": 8, "region": region}, "v": {"kind": "speeds"}}
    simulate(grains, probes=probes).save(tmp_path / "run.vtkhdf")
    with grainlab.open_run(tmp_path / "run.vtkhdf") as run:
        chart, speeds = run.probes["x"].chart, run.probes["v"].columns
    assert chart.curves["count"].tolist() == np.histogram(x[:1000], 8, (-5, 11))[0].tolist()
    assert chart.curves["theory"][3:5] == approx([341, 341], rel=0.06)
    assert speeds["mean speed"][0] == 2
    assert speeds["KS probability"][0] < 1e-9


def test_the_ks_probability_agrees_with_scipy():
    values = np.random.default_rng(0).exponential(1.05, 330)
    ours = agreement(values, lambda z: -np.expm1(-z))
    assert ours == approx(stats.kstest(values, "expon").pvalue, abs=0.01)


def test_soft_spheres_give_a_pressure_but_no_collisions():
    probes = {kind: {"kind": kind, "interval": 0.02} for kind in ("pressure", "collisions")}
    sim = grainlab.Simulation(
        gas(500, 0.3, probes=probes).changed({"method": "soft", "soft.overlap": 0.02})
    )
    sim.advance(10)
    assert sim.probes["pressure"].value[50:].mean() == approx(3.976, rel=0.05)
    assert np.isnan(sim.probes["collisions"].value).all()
    assert sim.notes == ["probes.collisions: measures nothing in the soft method"]


@pytest.mark.parametrize(
    ("dimensions", "fraction", "contacts"), [(3, np.pi / 6, 6), (2, np.pi / 4, 4)]
)
def test_packing_and_coordination_of_a_cubic_lattice(dimensions, fraction, contacts):
    points = np.mgrid[:6, : 6 if dimensions == 3 else 1, :6].reshape(3, -1).T
    region = {"min": [0.7, 1.2, 1.1], "max": [3.7, 4.2, 4.1]}
    probes = {kind: {"kind": kind, "region": region} for kind in ("packing", "coordination")}
    sim = simulate(
        listed(points, 0.50001),
        probes=probes | {"f": {"kind": "forces"}},
        dimensions=dimensions,
        soft={"stiffness": 1e6},
    )
    assert sim.probes["packing"].value[0] == approx(fraction, rel=1e-3)
    assert sim.probes["coordination"].value[0] == contacts
    assert sim.probes["f"].value[0] == approx(1e6 * 2e-5)


@pytest.mark.parametrize("method", ["hard", "soft", "cd"])
@pytest.mark.parametrize("lined", [False, True])
def test_the_load_on_a_wall_has_the_weight_and_its_moment(method, lined):
    packings = {"ball": listed([[0.2, 0, 0.01 + 0.02 * lined]], 0.01)}
    packings |= {"lug": listed([[0.2, 0, 0.01]], 0.01, stuck_to="wall")} if lined else {}
    probes = {"load": {"kind": "load", "wall": "wall", "interval": 0.25}}
    sim = simulate(packings, {"shape": "plane"}, method=method, probes=probes)
    sim.advance(1)
    load, weight = sim.probes["load"].columns, sim.grains.mass[0] * 9.81
    assert [load[key][-1] for key in ("force", "weight", "force z")] == approx(
        [weight, weight, -weight], rel=2e-3
    )
    assert load["torque y"][-1] == approx(0.2 * weight, rel=2e-3)
