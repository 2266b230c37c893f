"""Hard spheres against every wall: predicted impacts beside marching, and vessels that hold."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation

import grainlab
from tests.engine.test_walls import SHAKE, SHAPES, TUMBLE, VESSELS
from tests.scenes import ELASTIC, FLOOR, G, box, cube, listed, scattered, simulate

R = 0.06


def distance(name, p):
    """From points in a wall's frame to the shapes of SHAPES, written without Grainlab's patches."""
    x, y, z = p.T
    out, keys = np.hypot(x, y), SHAPES[name][0]

    def to_segment(a, b):
        a, b, q = np.array(a, float), np.array(b, float), np.column_stack([out, z])
        t = np.clip((q - a) @ (b - a) / max((b - a) @ (b - a), 1e-300), 0, 1)
        return np.linalg.norm(q - a - t[:, None] * (b - a), axis=1)

    match name.split()[0]:
        case "plane":
            return np.abs(z)
        case "sphere":
            return np.abs(np.linalg.norm(p, axis=1) - keys["radius"])
        case "disk":
            return to_segment((keys.get("hole_radius", 0), 0), (keys["radius"], 0))
        case "cylinder":
            half = keys.get("length", 100) / 2
            return to_segment((keys["radius"], -half), (keys["radius"], half))
        case "cone":
            return to_segment((0.1, -0.25), (0.6, 0.25))
    beyond = np.abs(p) - np.array([*keys["size"], 0][:3]) / 2
    return np.linalg.norm(beyond.clip(0), axis=1) - beyond.max(axis=1).clip(None, 0)


def motions(rng):
    """Each motion, with its shift and its turn at given times, a step, and how exact it is."""
    v, axis = rng.normal(size=3) * 0.3, rng.normal(size=3)
    axis /= np.linalg.norm(axis)
    knocks = {"speed": 1.0, "duration": 0.07, "interval": 0.23}

    def along(size):
        return lambda t: np.outer(size(t), axis)

    still = along(lambda t: 0 * t)
    knocked = along(lambda t: t // 0.23 * 0.07 + np.minimum(t % 0.23, 0.07))
    swing = {"amplitude": 0.1, "frequency": 2, "direction": axis}
    return {
        "still": ({}, still, still, 1.0, 1e-9),
        "sliding": ({"velocity": v}, lambda t: np.outer(t, v), still, 1.0, 1e-9),
        "knocked": ({"knocks": knocks, "direction": axis}, knocked, still, 0.5, 1e-9),
        "tumbling": (
            {"velocity": v, "spin": 3, "spin_axis": axis},
            lambda t: np.outer(t, v),
            along(lambda t: 3 * t),
            0.25,
            1e-9,
        ),
        "swinging": (swing, along(lambda t: 0.1 * np.sin(4 * math.pi * t)), still, 1e-4, 1e-5),
    }


def march(name, local, end=1.0):
    """The first time at which the grain touches: by 20,000 steps, then by halving."""
    times = np.linspace(0, end, 20_001)
    touching = np.flatnonzero(distance(name, local(times)) < R)
    if not len(touching) or touching[0] == 0:
        return None if not len(touching) else 0.0
    low, high = times[touching[0] - 1], times[touching[0]]
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (
            (low, middle) if distance(name, local(np.array([middle]))) < R else (middle, high)
        )
    return low


@pytest.mark.parametrize("moving", ["still", "sliding", "knocked", "tumbling", "swinging"])
@pytest.mark.parametrize("name", SHAPES)
def test_impacts_agree_with_marching(name, moving):
    """The wall is sticky, so a grain stays at the very spot where it first touched."""
    rng, hits = np.random.default_rng([list(SHAPES).index(name), len(moving)]), 0
    for _ in range(200):
        motion, shift, turn, step, tolerance = motions(rng)[moving]
        wall = {"shape": name.split()[0], "axis": rng.normal(size=3), "angle": rng.uniform(0, 6)}
        wall |= SHAPES[name][0] | {"surface": "sticky", "motion": motion}
        frame = grainlab.Scene.from_dict({"walls": {"w": wall}}).walls["w"].frame()
        start, cloud = rng.normal(size=3) * 0.4, SHAPES[name][1]
        aim = cloud[rng.integers(len(cloud))] @ frame + rng.normal(size=3) * R / 2
        velocity = (aim - start) * rng.uniform(1, 6)

        def to_wall(points, times, turn=turn, shift=shift, frame=frame):
            return Rotation.from_rotvec(-turn(times)).apply(points - shift(times)) @ frame.T

        def local(times, start=start, velocity=velocity, to_wall=to_wall):
            return to_wall(start + np.outer(times, velocity), times)

        if (time := march(name, local)) == 0:
            continue
        grain = listed([start], R, [velocity])
        sim = simulate(grain, wall, gravity=0, method="hard", hard={"time_step": step})
        sim.advance(1.0)
        expected = local(np.array([1.0 if time is None else time]))
        assert to_wall(sim.grains.position, np.ones(1)) == approx(expected, abs=tolerance)
        hits += time is not None
        if hits == 8:
            return
    pytest.fail("too few paths met the wall")


@pytest.mark.parametrize("seed", range(10))
def test_a_ring_is_met_at_the_first_root_of_the_papers_quartic(seed):
    rng, ring = np.random.default_rng(seed), 0.4
    p = rng.normal(size=3) * 0.3 + [0, 0, 1]
    v = np.array([ring, 0, 0]) + rng.uniform(-0.5, 0.5, 3) * R - p
    a, b, c = v @ v, 2 * p @ v, p @ p - R**2 - ring**2
    quartic = [a * a, 2 * a * b, b * b + 2 * a * c + 4 * ring**2 * v[2] ** 2]
    quartic += [2 * b * c + 8 * ring**2 * p[2] * v[2], c * c + 4 * ring**2 * (p[2] ** 2 - R**2)]
    roots = np.roots(quartic)
    time = roots.real[abs(roots.imag) < 1e-9].min()
    at = p + v * time
    normal = (at - ring * np.array([at[0], at[1], 0]) / np.hypot(*at[:2])) / R
    wall = {"shape": "cylinder", "radius": ring, "length": 0}
    keys = {"gravity": 0, "method": "hard", "hard": {"time_step": time + 0.01}}
    sim = simulate(listed([p], R, [v]), wall, ELASTIC, **keys)
    sim.step()
    rebound = v - 2 * (v @ normal) * normal
    assert sim.grains.velocity[0] == approx(rebound, abs=1e-7)
    assert sim.grains.position[0] == approx(at + 0.01 * rebound, abs=1e-7)


@pytest.mark.parametrize(
    "wall",
    [
        {"shape": "cylinder", "radius": R / 2, "length": 0},
        {"shape": "cone", "radius": 0, "top_radius": 0.3, "length": 0.4},
        {"shape": "box", "size": [0.2] * 3, "axis": [0, 1, 1]},
    ],
    ids=["ring", "funnel", "edge"],
)
def test_a_grain_that_meets_a_wall_in_several_places_at_once_bounces_straight_back(wall):
    grain = listed([[0, 0, 0.5]], R, [[0, 0, -1]])
    sim = simulate(grain, wall, {"restitution": 0.6}, gravity=0, method="hard")
    sim.advance(1.0)
    assert sim.grains.velocity[0] == approx([0, 0, 0.6], abs=1e-9)


@pytest.mark.parametrize(("clearance", "deflected"), [(1.01, False), (0.99, True)])
def test_a_face_ends_at_its_edge(clearance, deflected):
    grain = listed([[0.5 + clearance * R, 0, 0.3]], R, [[0, 0, -1]])
    sim = simulate(grain, {"shape": "rectangle", "size": [1, 1]}, gravity=0, method="hard")
    sim.advance(0.6)
    assert (sim.grains.velocity[0].tolist() != [0, 0, -1]) == deflected


@pytest.mark.parametrize("speed", [1e3, 1e6])
def test_no_collision_is_missed_however_fast_the_grain(speed):
    """In one step it crosses a box, or meets a grain across a period, thousands of times."""
    keys = {"gravity": 0, "method": "hard", "hard": {"time_step": 1000.25 / speed}}
    vessel = {"shape": "box", "size": [1 + 2 * R] * 3}
    sim = simulate(listed([[0, 0, 0]], R, [[speed, 0, 0]]), vessel, ELASTIC, **keys)
    sim.step()
    assert sim.grains.position[0] == approx([0.25, 0, 0], abs=1e-7)

    keys["domain"] = {"min": [0, -1, -1], "max": [1 + 4 * R, 1, 1], "periodic": ["x"]}
    pair = listed([[0.1, 0, 0], [0.6 + 2 * R, 0, 0]], R, [[speed, 0, 0], [0, 0, 0]])
    sim = simulate(
        pair, None, ELASTIC, probes={"n": {"kind": "collisions", "interval": 1e-9}}, **keys
    )
    sim.step()
    assert sim.probes["n"].columns["count"][-1] == 1000


@pytest.mark.parametrize("dimensions", [3, 2])
@pytest.mark.parametrize("name", VESSELS)
def test_a_million_collisions_in_a_moving_vessel_lose_no_grain(name, dimensions):
    motion = (
        TUMBLE if dimensions == 3 else TUMBLE | {"spin_axis": [0, 1, 0], "direction": [1, 0, 2]}
    )
    walls = {f"part {k}": wall | {"motion": motion} for k, wall in enumerate(VESSELS[name])}
    count = 470 if dimensions == 3 else 55
    sim = simulate(
        scattered(count, 0.002, cube(0.016), "dense"),
        walls,
        {"restitution": 0.8},
        domain=cube(0.12) | {"shape": None},
        probes={"n": {"kind": "collisions", "interval": 0.1}},
        method="hard",
        dimensions=dimensions,
    )
    while sim.probes["n"].columns["count"][-1] < (1e6 if dimensions == 3 else 1e5):
        sim.advance(0.1)
        assert sim._method.deepest_overlap() < 1e-3
    assert (len(sim.grains), sim.removed) == (count, 0)
    assert dimensions == 3 or not sim.grains.position[:, 1].any()


@pytest.mark.parametrize("restitution", [0, 0.5, 1])
def test_a_smooth_grain_slides_round_the_inside_of_a_tube_without_loss(restitution):
    tube, material = (
        {"shape": "cylinder", "radius": 1 + R},
        {"friction": 0, "restitution": restitution},
    )
    sim = simulate(listed([[1, 0, 0]], R, [[0, 1, 0]]), tube, material, gravity=0, method="hard")
    sim.advance(6.0)
    assert sim.grains.position[0] == approx([math.cos(sim.time), math.sin(sim.time), 0], abs=1e-3)


def test_a_knock_throws_a_resting_ball_at_the_full_speed_whenever_it_starts():
    floor = FLOOR | {"motion": {"knocks": {"speed": 1, "duration": 1e-4, "interval": 1.23456}}}
    sim = simulate(listed([[0, 0, R + 1e-3]], R), floor, {"restitution": 0.5}, method="hard")
    sim.advance(1.3)
    assert sim.grains.velocity[0, 2] == approx(1.5 - G * (sim.time - 1.23456), rel=1e-6)


def test_a_stuck_grain_rides_its_drum_and_strikes_as_a_moving_obstacle():
    drum = {"shape": "cylinder", "radius": 1, "motion": {"spin": 1.0}}
    lug = listed([[1 - R, 0, 0]], R, stuck_to="wall")
    packings = {"lug": lug, "free": listed([[0, 1 - R - 1e-3, 0]], R)}
    sim = simulate(packings, drum, ELASTIC, gravity=0, method="hard", hard={"time_step": 1e-3})
    sim.advance(1.45)
    assert sim.grains.position[0] == approx(np.array([math.cos(1.45), math.sin(1.45), 0]) * (1 - R))
    assert np.linalg.norm(sim.grains.velocity[1]) == approx(2 * (1 - R), rel=0.01)
    sim.change({"walls.wall.motion.spin": 0.5, "method": "soft"})
    sim.advance(0.1)
    assert np.linalg.norm(sim.grains.velocity[0]) == approx(0.5 * (1 - R))


def test_absorbing_walls_and_the_domain_remove_grains_and_the_flow_counts_them():
    rain = {"material": "m", "rate": 500, "count": 200, "radius": 1e-3}
    sim = simulate(
        None,
        {"shape": "disk", "radius": 0.01, "surface": "absorbing"},
        sources={"rain": rain | {"region": box([-0.02, -0.02, 0.05], [0.02, 0.02, 0.06])}},
        domain={"min": [-1, -1, -0.1], "max": [1, 1, 1]},
        probes={k: {"kind": "flow", "origin": [0, 0, z]} for k, z in (("in", 0.02), ("by", -0.05))},
        method="hard",
    )
    sim.advance(1.0)
    assert (len(sim.grains), sim.removed, sim.probes["in"].columns["count"][-1]) == (0, 200, 200)
    assert sim.probes["by"].columns["count"][-1] == approx(
        200 * (1 - math.pi * 0.11**2 / 0.38**2), abs=20
    )


def test_a_finite_wall_is_met_across_a_periodic_seam():
    domain = {"min": [0, -1, -1], "max": [1, 1, 1], "periodic": ["x"]}
    ball = {"shape": "sphere", "radius": 0.1, "origin": [0.05, 0, 0]}
    sim = simulate(
        listed([[0.5, 0, 0]], R, [[1, 0, 0]]),
        ball,
        ELASTIC,
        gravity=0,
        method="hard",
        domain=domain,
    )
    sim.advance(0.6)
    assert sim.grains.position[0, 0] == approx(2 * (0.95 - R) - 0.5 - sim.time)


def test_a_crushed_grain_stops_the_run_which_can_then_go_on():
    lid = FLOOR | {"origin": [0, 0, 3 * R], "motion": {"velocity": [0, 0, -0.5]}}
    sim = simulate(listed([[0, 0, R]], R), {"floor": FLOOR, "lid": lid}, method="hard")
    with pytest.raises(grainlab.SimulationError, match="grain 0 is being crushed"):
        sim.advance(1)
    sim.change({"walls.lid.motion.velocity": [0, 0, 0.5]})
    sim.advance(3)
    assert sim.grains.position[0] == approx([0, 0, R], abs=1e-6)


def test_a_step_too_long_to_follow_a_wall_is_refused():
    with pytest.raises(grainlab.SceneError, match=r"walls.wall; the largest safe step is 6.25 ms"):
        simulate(None, FLOOR | {"motion": SHAKE}, method="hard", hard={"time_step": 0.01})
