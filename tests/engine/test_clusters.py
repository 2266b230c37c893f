"""Rigid clusters in BTR: how they come to rest, and a powder that starts from them."""

import numpy as np
import pytest
from pytest import approx

import grainlab
from grainlab.deposition import clusters
from tests.resting_clusters import last_cycle, rests
from tests.scenes import FLOOR, box, fingerprint, listed, scattered, simulate, smallest_gap

WIDTH = 150
SIZES = {"distribution": "uniform", "min": 0.9, "max": 1.1}
VESSEL = {f"side {x}": FLOOR | {"axis": [1, 0, 0], "origin": [x, 0, 0]} for x in (0, WIDTH)}
VESSEL["floor"] = FLOOR
PERIODIC = {"min": [0, 0, -9], "max": [WIDTH, 0, 1e4], "periodic": ["x"]}


def powder(count=1500, cluster=3, block=30, walls=VESSEL, **keys):
    grains = scattered(count, SIZES, box([0, 0, 5], [WIDTH, 0, 9]), "deposited", cluster=cluster)
    return simulate(grains, walls, dimensions=2, method="btr", btr={"block": block}, **keys)


@pytest.mark.parametrize("seed", range(4))
def test_a_cluster_at_rest_stands_on_two_supports_or_has_no_way_down(seed):
    sim, resting = powder(seed=seed), []
    with last_cycle() as deposited:
        for _ in range(8):
            sim.step()
            resting += rests(deposited, 0, WIDTH)
    wedged = [rest.slope for rest in resting if not rest.stands]
    assert len(wedged) > 10
    assert max(wedged) < 2e-3


def test_the_check_finds_a_leaning_row():
    """Its foot is on the floor and its head at a wall, like a ladder's on ice."""
    row = np.array([[1 + 1.2 * k, 1 + 1.6 * (3 - k), 1] for k in range(4)])
    (rest,) = rests([row], 0, WIDTH)
    assert (rest.stands, rest.slope > 0.1) == (False, True)


@pytest.mark.parametrize("seed", range(8))
def test_a_row_slides_down_a_wall_until_it_lies_flat(seed):
    """The vessel is barely wider than the row, so most rows come to lean on a side."""
    walls = VESSEL | {f"side {WIDTH}": FLOOR | {"axis": [1, 0, 0], "origin": [12.01, 0, 0]}}
    row = listed([[1.005 + 2 * k, 0, 1] for k in range(6)], 1)
    sim = simulate(row, walls, dimensions=2, method="btr", btr={"block": 50}, seed=seed)
    sim.step(3)
    assert sim.grains.position[:, 2] == approx([1] * 6)
    assert np.abs(np.diff(sim.grains.position[:, 0])) == approx([2] * 5)


@pytest.mark.parametrize(
    "keys", [{}, {"walls": FLOOR, "domain": PERIODIC}], ids=["walls", "periodic"]
)
@pytest.mark.parametrize("size", [2, 3])
def test_a_packing_of_clusters_is_whole_and_looser_than_one_of_grains(size, keys):
    grains = powder(601, size, **keys).grains
    assert len(grains) == 601
    assert smallest_gap(grains, (WIDTH * bool(keys), 0, 0)) > -1e-8
    centres, radii = (
        grains.position[:600].reshape(-1, size, 3),
        grains.radius[:600].reshape(-1, size),
    )
    apart = centres - np.roll(centres, 1, axis=1)
    apart[..., 0] -= WIDTH * np.rint(apart[..., 0] / WIDTH)
    assert np.linalg.norm(apart, axis=2) == approx(radii + np.roll(radii, 1, axis=1))
    single = powder(601, 1, **keys).grains
    assert 1.02 < grains.position[:, 2].mean() / single.position[:, 2].mean() < 1.5


def test_the_first_step_leaves_a_packing_of_clusters_as_it_is():
    sim = powder(300, block=None)
    before = sim.grains.position
    sim.step(2)
    assert (sim.grains.position == before).all()


def test_a_run_saved_before_its_first_step_goes_on_alike(tmp_path):
    (sim := powder(300)).save(tmp_path / "run.vtkhdf")
    again = grainlab.Simulation.load(tmp_path / "run.vtkhdf")
    sim.step(2)
    again.step(2)
    assert fingerprint(again) == fingerprint(sim)


@pytest.mark.parametrize(
    "keys", [{}, {"walls": FLOOR, "domain": PERIODIC}], ids=["walls", "periodic"]
)
def test_the_height_map_changes_no_place(keys, monkeypatch):
    def unknown(*arguments):
        heights = usual(*arguments)
        heights.tops[:] = np.inf
        return heights

    usual, mapped = clusters.height_map_over, powder(90, **keys).grains.position
    monkeypatch.setattr(clusters, "height_map_over", unknown)
    assert powder(90, **keys).grains.position == approx(mapped, abs=1e-4)


def test_clusters_are_refused_in_3d():
    grains = scattered(9, 1, box([0, 0, 5], [9, 9, 9]), "deposited", cluster=3)
    with pytest.raises(grainlab.SceneError, match=r"packings\.grains\.cluster: .* only in 2D"):
        simulate(grains, FLOOR)
