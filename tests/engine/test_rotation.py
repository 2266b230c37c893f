"""Grains with `rotation = false` move as Coulomb's block does."""

import numpy as np
import pytest
from pytest import approx

import grainlab
from tests.scenes import FLOOR, G, cube, fingerprint, listed, scattered, simulate

R, FRICTION = 0.01, 0.3
METHODS = pytest.mark.parametrize("method", ["soft", "hard", "cd"])
ROUGH = {"friction": FRICTION, "restitution": 0.2}
GRIPPING = ROUGH | {"rolling_friction": 0.2, "twisting_friction": 0.1}
FINE = {"soft": {"stiffness": 1e5}, "cd": {"time_step": 1e-4}}


@METHODS
@pytest.mark.parametrize("material", [ROUGH, GRIPPING], ids=["sliding", "with torsion"])
def test_a_launched_grain_slides_to_rest(method, material):
    """After v²/2μg, where one that can spin rolls on for ever."""
    ball = listed([[0, 0, R]], R, [[1, 0, 0]], spins=[[0, 50, 9]], rotation=False)
    sim = simulate(ball, FLOOR, material, method=method, **FINE)
    sim.advance(0.6)
    assert sim.grains.position[0, 0] == approx(1 / (2 * FRICTION * G), rel=0.01)
    assert abs(sim.grains.velocity[0, 0]) < 1e-3
    assert not sim.grains.spin.any()


@pytest.mark.parametrize("method", ["soft", "cd"])
@pytest.mark.parametrize("slope", [0.9 * FRICTION, 1.5 * FRICTION])
def test_it_holds_on_a_slope_up_to_the_angle_of_friction(method, slope):
    along, across = G * np.sin(np.arctan(slope)), G * np.cos(np.arctan(slope))
    ball = listed([[0, 0, R]], R, rotation=False)
    sim = simulate(ball, FLOOR, ROUGH, method=method, gravity=[along, 0, -across], **FINE)
    sim.advance(0.3)
    speed = max(along - FRICTION * across, 0) * sim.time
    assert sim.grains.velocity[0, 0] == approx(speed, rel=0.01, abs=1e-4)


@pytest.mark.parametrize("method", ["hard", "cd"])
def test_a_grain_that_spins_meets_one_that_cannot(method):
    """The slip u stops under the impulse u / (2/m + r²/I) = 2mu/9."""
    packings = {
        "locked": listed([[0, 0, 0]], R, rotation=False),
        "free": listed([[2.001 * R, 0, 0]], R, [[-1, 0, 0]], spins=[[0, 0, 10]]),
    }
    material = {"friction": 1, "restitution": 0.5, "tangential_restitution": 0}
    sim = simulate(packings, None, material, method=method, gravity=0, cd={"time_step": 1e-6})
    sim.advance(0.02)
    change = 2 / 9 * 10 * R
    assert sim.grains.velocity[:, 1] == approx([-change, change], rel=0.01)
    assert sim.grains.spin[:, 2] == approx([0, 10 - 2.5 * change / R], rel=0.01)


def mixture(method, **keys):
    packings = {
        "locked": scattered(30, R, cube(0.06), rotation=False, thermal_speed=0.5),
        "free": scattered(30, R, cube(0.06), thermal_speed=0.5),
    }
    turning = {"shape": "box", "size": [0.13] * 3, "motion": {"spin": 3, "spin_axis": [0, 1, 0]}}
    return simulate(packings, turning, GRIPPING, method=method, **keys)


@METHODS
def test_it_outlasts_switches_and_saves(method, tmp_path):
    sim = mixture(method)
    for following in ("cd", "btr", "hard", "soft", method):
        sim.advance(0.03)
        sim.change({"method": following})
    sim.advance(0.03)
    sim.save(tmp_path / "run.vtkhdf")
    again = grainlab.Simulation.load(tmp_path / "run.vtkhdf")
    for each in (sim, again):
        each.change({"gravity": "mars"})
        each.advance(0.05)
    assert fingerprint(again) == fingerprint(sim)
    spinning = sim.grains.spin.any(axis=1)
    assert (spinning[:30].sum(), spinning[30:].sum() > 20) == (0, True)
    assert np.isfinite(sim.grains.velocity).all()


@METHODS
def test_a_source_can_lock_its_grains_during_a_run(method, tmp_path):
    tap = {"material": "m", "rate": 20, "radius": R, "velocity": [1, 0, 0]}
    tap["region"] = cube(0, (0, 0, 1.1 * R))
    sim = simulate(None, FLOOR, ROUGH, method=method, sources={"tap": tap})
    sim.advance(0.2)
    assert sim.grains.spin[0, 1] > 50
    sim.change({"sources.tap.rotation": False})
    sim.advance(0.1)
    sim.change({"sources.tap": None})
    sim.save(tmp_path / "run.vtkhdf")
    sim = grainlab.Simulation.load(tmp_path / "run.vtkhdf")
    sim.change({"gravity": "mars"})
    sim.advance(0.05)
    assert len(sim.grains) > 4
    assert not sim.grains.spin.any()


def test_it_turns_with_a_wall_that_carries_it_and_not_once_it_is_let_go():
    wall = FLOOR | {"motion": {"spin": 5}}
    sim = simulate(listed([[0.1, 0, R]], R, stuck_to="wall", rotation=False), wall, gravity=0)
    sim.advance(0.01)
    assert sim.grains.spin[0] == approx([0, 0, 5])
    sim.change({"walls.wall.enabled": False})
    sim.advance(0.01)
    assert not sim.grains.spin.any()


@pytest.mark.parametrize(
    "name", ["brazil-nut", "density-segregation", "ejection", "asteroid-quake"]
)
def test_the_paper_variants_of_tancredi_use_it(name):
    scene = grainlab.load_scene(name)
    for variant in (each for each in scene.variants if each.startswith("paper")):
        assert not any(
            p.rotation for p in scene.variant(variant).packings.values() if not p.is_held
        )
