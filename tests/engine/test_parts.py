"""Ready-made parts, filling a vessel, and advice before running."""

import math

import numpy as np
import pytest
from pytest import approx

import grainlab
from grainlab.run_time import estimate_run_time
from tests.scenes import FLOOR, cube, listed, scattered, scene, simulate, smallest_gap

VESSELS = ["open-box", "hopper", "drum", "shaker", "piston"]
DOMAIN = {"min": [-0.5] * 3, "max": [0.5] * 3}


def filling(*walls, level=0.6, radius=0.006, **keys):
    return scattered(
        None, radius, {"shape": "vessel", "walls": walls, "level": level}, "dense", **keys
    )


def filled(kind, dimensions=3, level=0.5, **keys):
    parts, soft = {"it": {"kind": kind} | keys}, {"overlap": 0.3}
    return simulate(
        filling("it", level=level), parts=parts, dimensions=dimensions, soft=soft, domain=DOMAIN
    )


@pytest.mark.parametrize("kind", VESSELS)
@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_filled_part_holds_its_grains(kind, dimensions):
    sim = filled(kind, dimensions, origin=[0.05, 0, -0.1])
    assert len(sim.grains) > 40
    assert smallest_gap(sim.grains) >= 0
    sim.advance(0.6)
    assert sim.removed == 0


@pytest.mark.parametrize(
    ("vessel", "volume"),
    [
        ({"shape": "sphere", "radius": 0.1}, 2 / 3 * math.pi * 1e-3),
        ({"shape": "cone", "radius": 0, "top_radius": 0.2, "length": 0.2}, math.pi / 3 * 1e-3),
        ({"shape": "box", "size": [0.2, 0.1, 0.2], "angle": 0.5}, 2e-3),
    ],
    ids=["sphere", "cone", "box"],
)
def test_a_vessel_is_filled_to_its_level_at_the_asked_fraction(vessel, volume):
    grains = simulate(
        filling("wall", level=0.5, radius=0.004, packing_fraction=0.45), vessel
    ).grains
    assert len(grains) * 4 / 3 * math.pi * 0.004**3 / volume == approx(0.45, rel=0.03)
    assert grains.position[:, 2].max() == approx(-0.004, abs=5e-4)


def test_two_drawn_lines_make_a_vessel_in_2d_and_one_does_not():
    line = {"shape": "rectangle", "size": [0.2, 0.1]}
    walls = {str(s): line | {"origin": [s * 0.08, 0, 0], "axis": [-s, 0, 1]} for s in (-1, 1)}
    sim = simulate(filling("-1", "1", level=1, radius=0.003), walls, dimensions=2)
    x, _, z = sim.grains.position.T
    assert len(x) > 250
    assert np.all(np.abs(x) < z + 0.08)
    assert sim.notes[0].startswith("walls.-1: the opening is 3.1 grains wide")
    with pytest.raises(grainlab.SceneError, match="do not stand all around"):
        simulate(filling("1"), {"1": walls["1"]}, dimensions=2)


def test_a_hopper_follows_its_dimensions_and_its_gate():
    sim = filled("hopper", opening="7 cm", wall_angle="60 deg", level=0.7)
    funnel = sim.scene.all_walls()["it.funnel"]
    assert (funnel.radius, funnel.length) == approx((0.035, 0.065 * math.sqrt(3)))
    sim.advance(0.3)
    assert sim.grains.position[:, 2].min() > 0
    sim.change({"parts.it.gate_open": True})
    sim.advance(0.5)
    assert sim.removed > 50


def test_a_piston_makes_its_stroke_and_a_chute_has_its_slope():
    piston = {"kind": "piston", "speed": 0.5, "stroke": 0.05, "axis": [1, 0, 0]}
    sim = simulate(
        listed([[0.14, 0, 0]], 0.01),
        None,
        {"restitution": 0.03},
        parts={"p": piston},
        gravity=[5, 0, 0],
    )
    sim.advance(0.4)
    assert sim.grains.position[0, 0] == approx(0.09, abs=1e-4)
    ball = listed([[0.005, 0, 0.01 * math.sqrt(0.75)]], 0.01)
    sim = simulate(ball, None, {"friction": 0}, parts={"c": {"kind": "chute", "slope": "30 deg"}})
    sim.advance(0.1)
    assert np.linalg.norm(sim.grains.velocity) == approx(9.81 / 2 * 0.1, rel=1e-3)


def test_a_peg_board_spreads_a_stream_into_its_bins():
    tap = {
        "material": "m",
        "rate": 100,
        "count": 60,
        "radius": 0.003,
        "region": cube(0.006, (0, 0, 0.29)),
    }
    sim = simulate(parts={"board": {"kind": "peg-board"}}, sources={"tap": tap}, domain=DOMAIN)
    sim.advance(2.5)
    x, _, z = sim.grains.position.T
    assert (len(x), np.mean(z < 0.08) > 0.9) == (60, True)
    assert 0.02 < x.std() < 0.08


def test_a_change_reaches_into_a_default_motion():
    drum = scene(parts={"d": {"kind": "drum"}}).changed({"parts.d.motion.ramp": 1})
    assert drum.parts["d"].motion.spin == approx(math.tau / 3)


def test_advice_on_jams_walls_and_run_time():
    assert filled("hopper", opening="3 cm").notes == [
        "parts.it: the opening is 2.5 grains wide and is likely to jam; "
        "widen it to 57 mm across, or use smaller grains"
    ]
    assert filled("hopper", opening="57 mm").notes == []
    sunk = simulate(listed([[0, 0, 0.002]], 0.01), FLOOR)
    assert sunk.notes[0].startswith("packings.grains: 1 of its grains start inside walls.wall")
    highest = 0.0
    while sunk.time < 0.6:
        sunk.advance(0.002)
        highest = max(highest, sunk.grains.position[0, 2])
    assert highest == approx(0.01, rel=0.02)
    assert estimate_run_time(sunk).startswith("Each simulated second should take roughly")
    sunk.change({"duration": 1e9})
    assert estimate_run_time(sunk).endswith("days.")
