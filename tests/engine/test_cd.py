"""Contact Dynamics: its contact law, its solver, piles at rest, and moving walls."""

import math

import numpy as np
import pytest
from pytest import approx

import grainlab
from tests.engine.test_walls import TUMBLE, VESSELS
from tests.scenes import (
    ELASTIC,
    FLOOR,
    G,
    box,
    cube,
    gas,
    listed,
    scattered,
    simulate,
    smallest_gap,
)
from tests.siconos import Pile

R = 0.01
DEAD = {"restitution": 0}
SPREAD = {"distribution": "uniform", "min": 1.8e-3, "max": 2.2e-3}


def test_a_dead_impact_closes_the_gap_in_one_step_and_stops_in_the_next():
    keys = {"method": "cd", "gravity": 0, "cd": {"time_step": 1e-3}}
    sim = simulate(listed([[0, 0, R + 3e-4]], R, [[0, 0, -1]]), FLOOR, DEAD, **keys)
    for speed in (-0.3, 0.0):
        sim.step()
        assert (sim.grains.position[0, 2], sim.grains.velocity[0, 2]) == approx((R, speed))


def test_an_overlap_is_kept_and_not_thrust_apart():
    sim = simulate(listed([[0, 0, R], [0, 0, 2.8 * R]], R), FLOOR, method="cd")
    sim.advance(0.5)
    assert sim.grains.position[:, 2] == approx([R, 2.8 * R], rel=1e-4)
    assert np.abs(sim.grains.velocity).max() < 1e-12


@pytest.mark.parametrize("friction", [0, 0.5])
def test_the_forces_obey_signorini_and_coulomb_by_an_independent_measure(friction):
    pile = Pile(40, 0.006, friction)
    sim = grainlab.Simulation(pile.scene(tolerance=1e-10, max_iterations=10**6))
    sim.step()
    assert pile.residual(pile.impulses_of(sim.contacts)) < 1e-3
    assert pile.residual(0.9 * pile.impulses_of(sim.contacts)) > 0.02


@pytest.mark.parametrize("seed", range(3))
def test_a_ball_on_three_smooth_ones_has_the_forces_of_statics(seed):
    rng = np.random.default_rng(seed)
    around, down = np.arange(3) * math.tau / 3 + rng.uniform(-0.3, 0.3, 3), rng.uniform(0.7, 1.1, 3)
    normals = np.column_stack(
        [np.sin(down) * np.cos(around), np.sin(down) * np.sin(around), np.cos(down)]
    )
    packings = {"top": listed([[0, 0, 0]], R), "feet": listed(-2 * R * normals, R, fixed=True)}
    sim = simulate(packings, None, {"friction": 0}, method="cd")
    sim.advance(0.1)
    expected = np.linalg.solve(normals.T, [0, 0, sim.grains.mass[0] * G])
    assert sim.contacts.force == approx(expected[:, None] * normals, abs=1e-6 * expected.max())


@pytest.fixture(scope="module")
def pile(tmp_path_factory):
    """A heap on a flat floor, which only friction keeps standing."""
    material = DEAD | {"friction": 0.6, "rolling_friction": 0.3, "twisting_friction": 0.1}
    grains = scattered(250, SPREAD, box([-0.01, -0.01, 0], [0.01, 0.01, 0.045]), "dense")
    probes = {"floor": {"kind": "load", "wall": "wall"}, "solver": {"kind": "solver"}}
    sim = simulate(grains, FLOOR, material, method="cd", probes=probes, soft={"overlap": 0.02})
    sim.advance(1.2)
    sim.save(path := tmp_path_factory.mktemp("pile") / "pile.vtkhdf")
    return lambda: grainlab.Simulation.load(path)


def test_a_pile_at_rest_does_not_creep_and_the_floor_carries_its_weight(pile):
    sim = pile()
    start = sim.grains
    sim.advance(2.0)
    load = sim.probes["floor"].columns
    assert start.position[:, 2].max() > 4 * 0.002
    assert sim.grains.position == approx(start.position, abs=1e-6 * 0.002)
    assert load["force z"][-1] == approx(-start.mass.sum() * G, rel=1e-6)
    moment = np.cross(start.position, np.outer(start.mass, [0, 0, -G])).sum(axis=0)
    assert [load[f"torque {k}"][-1] for k in "xyz"] == approx(
        moment, abs=1e-5 * load["weight"][-1] * R
    )
    assert smallest_gap(start) > -0.01 * 0.002
    assert sim.notes == ["soft.overlap: ignored by the cd method"]


def test_a_pile_keeps_standing_through_soft_and_back(pile):
    sim = pile()
    start = sim.grains.position
    for method in ("soft", "cd"):
        sim.change({"method": method})
        sim.advance(0.3)
        assert np.median(np.linalg.norm(sim.grains.position - start, axis=1)) < 0.05 * 0.002
        assert sim.grains.position[:, 2].mean() == approx(start[:, 2].mean(), rel=0.02)


def test_without_rolling_friction_the_pile_rolls_flat(pile):
    sim = pile()
    sim.change({"materials.m.rolling_friction": 0})
    sim.advance(1.0)
    # Sliding friction alone can hold a ball on three others, but no more.
    assert sim.grains.position[:, 2].max() < 3 * 0.0022


def test_the_solver_reports_its_work_and_says_when_it_does_not_converge():
    grains = scattered(300, SPREAD, cube(0.014), "dense")
    vessel = {"shape": "box", "size": [0.028] * 3, "motion": {"spin": 10, "spin_axis": [0, 1, 0]}}
    probes = {"solver": {"kind": "solver", "interval": 5e-3}}
    sim = simulate(grains, vessel, method="cd", probes=probes, cd={"max_iterations": 2})
    sim.advance(0.1)
    rough = {key: values[-1] for key, values in sim.probes["solver"].columns.items()}
    assert "not converging in 2 iterations" in sim.notes[0]
    assert (rough["iterations"], rough["residual"] > 1e-3, rough["overlap"] > 1e-3) == (
        2,
        True,
        True,
    )
    sim.change({"cd.max_iterations": 5000})
    sim.advance(0.1)
    assert sim.notes == []
    assert sim.probes["solver"].columns["residual"][-1] < 1e-3
    sim.change({"cd.iterations": 17})
    sim.advance(0.01)
    assert sim.probes["solver"].value[-1] == 17


@pytest.mark.parametrize("restitution", [0, 0.8, 1])
def test_momentum_is_conserved_and_energy_does_not_grow(restitution):
    sizes = {"distribution": "uniform", "min": 0.002, "max": 0.005}
    material = {"restitution": restitution, "rolling_friction": 0.2, "twisting_friction": 0.1}
    cloud = scattered(200, sizes, cube(0.023), "dense", thermal_speed=0.3)
    sim = simulate(cloud, None, material, gravity=0, method="cd", probes={"e": {"kind": "energy"}})

    def momenta(g):
        linear, own = g.mass[:, None] * g.velocity, (0.4 * g.mass * g.radius**2)[:, None] * g.spin
        return np.array([linear.sum(axis=0), (np.cross(g.position, linear) + own).sum(axis=0)])

    before = momenta(sim.grains)
    sim.advance(0.2)
    assert momenta(sim.grains) == approx(before, rel=1e-9)
    assert sim.probes["e"].value[1:].max() < sim.probes["e"].value[0]


def test_an_elastic_ball_keeps_bouncing_to_its_height():
    sim = simulate(listed([[0, 0, R + 0.2]], R), FLOOR, ELASTIC, method="cd")
    sim.advance(10)
    heights = [sim.step(4) or sim.grains.position[0, 2] for _ in range(round(0.11 / sim.time_step))]
    assert max(heights) == approx(R + 0.2, rel=0.01)


@pytest.mark.parametrize(("clearance", "deflected"), [(1.01, False), (0.95, True)])
@pytest.mark.parametrize("obstacle", ["edge", "grain"])
def test_a_near_miss_is_a_miss(obstacle, clearance, deflected):
    for lead in np.linspace(0.1, 0.11, 7):
        packings = {"ball": listed([[clearance * R, 0, lead]], R, [[0, 0, -1]])}
        wall = {"shape": "rectangle", "size": [1, 1], "origin": [-0.5, 0, 0]}
        if obstacle == "grain":
            packings["other"], wall = listed([[-R, 0, 0]], R, fixed=True), None
        sim = simulate(packings, wall, gravity=0, method="cd", cd={"time_step": 4e-3})
        sim.advance(0.2)
        assert (abs(sim.grains.velocity[0, 0]) > 1e-9) == deflected


def test_a_ball_rolls_over_the_seams_of_a_tiled_floor_as_on_a_plane():
    tiles = {
        f"t{k}": {"shape": "rectangle", "size": [0.05, 1], "origin": [0.05 * k, 0, 0]}
        for k in range(12)
    }
    sim = simulate(listed([[0, 0, R]], R, [[0.7, 0, 0]]), tiles, method="cd")
    sim.advance(0.9)
    assert sim.grains.velocity[0] == approx([0.5, 0, 0], abs=1e-9)


def test_a_grain_that_slides_round_a_tube_does_not_sink_into_it():
    tube = {"shape": "cylinder", "radius": 10 * R}
    sim = simulate(
        listed([[9 * R, 0, 0]], R, [[0, 1, 0]]),
        tube,
        DEAD | {"friction": 0},
        gravity=0,
        method="cd",
    )
    sim.advance(5)
    straight_on = sim.time_step**2 / (2 * 9 * R)  # what one step along the tangent would sink it
    assert np.hypot(*sim.grains.position[0, :2]) == approx(9 * R, abs=straight_on)
    assert np.linalg.norm(sim.grains.velocity[0]) > 0.9


@pytest.mark.parametrize("name", VESSELS)
def test_a_shaken_tumbling_vessel_loses_no_grain(name):
    walls = {f"part {k}": wall | {"motion": TUMBLE} for k, wall in enumerate(VESSELS[name])}
    grains, domain = scattered(150, 0.002, cube(0.016)), cube(0.12) | {"shape": None}
    sim = simulate(grains, walls, domain=domain, method="cd")
    sim.advance(0.6)
    assert (len(sim.grains), sim.removed) == (150, 0)
    assert sim._method.deepest_overlap() < 0.1


def test_a_turning_floor_drags_at_its_surface_speed_and_a_knock_throws():
    material = {"friction": 1, "rolling_friction": 5, "twisting_friction": 1}
    sim = simulate(listed([[0.1, 0, R]], R), FLOOR | {"motion": {"spin": 2}}, material, method="cd")
    sim.advance(0.5)
    assert sim.grains.velocity[0] == approx(np.cross([0, 0, 2], sim.grains.position[0]), abs=1e-3)
    assert sim.grains.spin[0] == approx([0, 0, 2], abs=1e-6)

    floor = FLOOR | {"motion": {"knocks": {"speed": 1, "duration": 1e-3, "interval": 1.23456}}}
    sim = simulate(listed([[0, 0, R + 0.01]], R), floor, {"restitution": 0.5}, method="cd")
    sim.advance(1.3)
    assert sim.grains.velocity[0, 2] == approx(1.5 - G * (sim.time - 1.23456), abs=0.015)


def test_a_crushed_grain_stops_the_run_with_a_cure():
    lid = FLOOR | {"origin": [0, 0, 3 * R], "motion": {"velocity": [0, 0, -0.5]}}
    sim = simulate(listed([[0, 0, R]], R), {"floor": FLOOR, "lid": lid}, method="cd")
    with pytest.raises(grainlab.SimulationError, match="drive it by a force"):
        sim.advance(1)
    assert sim.grains.position[0, 2] > 0


def test_a_grain_that_starts_inside_a_wall_is_eased_out():
    sim = simulate(listed([[0, 0, 0.4 * R]], R), FLOOR, method="cd")
    sim.advance(1)
    assert sim.grains.position[0, 2] == approx(R, rel=1e-3)


@pytest.mark.parametrize("restitution", [0.9, 1])
@pytest.mark.parametrize("ratio", [100, 1000, 10_000])
def test_a_light_grain_between_a_heavy_one_and_a_wall_creates_no_energy(ratio, restitution):
    material = {"friction": 0, "restitution": restitution}
    heavy = listed([[0, 0, 0.1]], R, [[0, 0, -0.1]], material="heavy")
    packings, materials = (
        {"light": listed([[0, 0, 0.05]], R), "heavy": heavy},
        {"heavy": material | {"density": 2500 * ratio}},
    )
    probes = {"e": {"kind": "energy"}}
    sim = simulate(
        packings, FLOOR, material, materials=materials, gravity=0, method="cd", probes=probes
    )
    sim.advance(2)
    assert sim.probes["e"].value.max() < (1 + 1e-6) * sim.probes["e"].value[0]


def test_an_elastic_atmosphere_does_not_heat():
    sim = grainlab.Simulation(grainlab.load_scene("atmosphere").changed({"method": "cd"}))
    sim.advance(1)
    energy = sim.probes["energy"].value
    assert 0.3 * energy[0] < energy[-1] <= energy.max() < 1.001 * energy[0]


def test_a_heavy_grain_does_not_sink_into_a_light_one():
    packings = {
        "light": listed([[0, 0, R]], R),
        "heavy": listed([[0, 0, 3 * R]], R, material="heavy"),
    }
    sim = simulate(packings, FLOOR, materials={"heavy": {"density": 2.5e6}}, method="cd")
    sim.advance(6)
    assert sim.grains.position[:, 2] == approx([R, 3 * R], abs=0.03 * R)


@pytest.mark.parametrize("mass", [0.1, 0.5, 1])
def test_a_heavy_lid_that_falls_on_one_grain_is_stopped_by_it(mass):
    piston = {"kind": "piston", "diameter": 0.03, "height": 0.06, "lid_mass": mass}
    keys = {"parts": {"p": piston}, "probes": {"lid": {"kind": "load", "wall": "p.lid"}}}
    sim = simulate(listed([[0, 0, 0.002]], 0.002), None, DEAD, method="cd", **keys)
    sim.advance(1)
    assert sim.probes["lid"].value[-10:].mean() == approx(mass * G, rel=0.05)


def test_an_elastic_gas_has_the_pressure_of_hard_spheres_but_is_said_to_cool():
    built = gas(1000, 0.3, probes={"p": {"kind": "pressure", "interval": 0.01}})
    sim = grainlab.Simulation(built.changed({"method": "cd", "cd.time_step": 0.005}))
    sim.advance(10)
    assert sim.probes["p"].value[50:].mean() == approx(3.976, rel=0.02)
    assert "elastic grains cool" in sim.notes[0]


def test_a_held_ball_rolls_freely_once_rolling_friction_is_taken_away():
    slope = {"gravity": [0.1 * G, 0, -G], "method": "cd"}
    sim = simulate(listed([[0, 0, R]], R), FLOOR, DEAD | {"rolling_friction": 0.3}, **slope)
    sim.advance(0.05)
    assert sim.contacts.torque.any()
    sim.change({"materials.m.rolling_friction": 0})
    sim.advance(0.2)
    assert not sim.contacts.torque.any()
    assert sim.grains.velocity[0, 0] == approx(5 / 7 * 0.1 * G * 0.2, rel=0.01)
