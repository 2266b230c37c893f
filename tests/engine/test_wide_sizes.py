"""Probes that work by columns or cells, on grains of widely mixed sizes."""

import numpy as np
import pytest
from pytest import approx
from scipy.spatial import KDTree

from tests.scenes import FLOOR, box, listed, scattered, simulate

MIXED = pytest.mark.parametrize(("large", "share"), [(2, 0.5), (6, 0.03), (6, 0.3), (12, 0.01)])


def two_sizes(large, share):
    return {"distribution": "two-size", "small": 1, "large": large, "large_fraction": share}


def bed(large, share, width, count):
    domain = {"min": [0, 0, -9], "max": [width, 0, 1e5], "periodic": ["x"]}
    grains = scattered(count, two_sizes(large, share), box([0, 0, 20], [width, 0, 20]), "deposited")
    probes = {"surface": {"kind": "surface"}}
    return simulate(grains, FLOOR, dimensions=2, domain=domain, method="btr", probes=probes)


@MIXED
@pytest.mark.parametrize("degrees", [25, 60])
def test_repose_of_a_wedge_that_is_cut_from_a_bed(large, share, degrees):
    count = int(0.8 * 300 * 640 / np.pi / (1 - share + share * large**2))
    grains = bed(large, share, 300, count).grains
    x, _, z = grains.position.T
    kept = z + grains.radius < 40 + np.tan(np.radians(degrees)) * x
    probe = {"kind": "repose", "origin": [150, 0, 0], "reach": 140}
    wedge = listed(grains.position[kept], grains.radius[kept])
    sim = simulate(wedge, dimensions=2, method="btr", probes={"angle": probe})
    assert np.degrees(sim.probes["angle"].value[0]) == approx(degrees, abs=2)


@MIXED
def test_surface_is_the_outline_that_is_seen_from_above(large, share):
    sim = bed(large, share, 600, 6000)
    (x, _, z), radius = sim.grains.position.T, sim.grains.radius
    aside = np.arange(0.5, 600)[:, None] - x
    outline = np.where(np.abs(aside) < radius, z + np.sqrt(np.abs(radius**2 - aside**2)), 0).max(1)
    assert sim.probes["surface"].value[0] == approx(outline.mean(), abs=0.5 * large)


def test_mixing_tells_mixed_boulders_from_sorted_ones():
    """In cells of twenty grains, each boulder would be alone."""
    coarse = simulate(scattered(80, 30, box([0] * 3, [800, 0, 800])), dimensions=2).grains.position
    fine = np.mgrid[0:800:4, 0:1, 0:800:4].reshape(3, -1).T
    fine = fine[KDTree(coarse).query(fine)[0] > 31]
    radii, index = [30] * len(coarse) + [1] * len(fine), []
    for shift in (0, 900):
        grains = listed(np.vstack([coarse + np.array([shift, 0, 0]), fine]), radii)
        probes = {"mixing": {"kind": "mixing", "by": "size"}}
        sim = simulate(grains, dimensions=2, method="btr", probes=probes)
        index.append(sim.probes["mixing"].value[0])
    assert (index[0] > 0.9, index[1] < 0.3) == (True, True)


def test_clustering_of_a_thin_gas_is_1_and_sees_its_boulders_gather():
    rng = np.random.default_rng(0)
    radii = np.where(np.arange(6000) < 300, 1e-4, 1e-5)
    found = []
    for corner in (1, 0.2):
        centres = rng.random((6000, 3)) * np.where(radii > 1e-5, corner, 1)[:, None]
        probes = {"lumps": {"kind": "clustering"}}
        sim = simulate(listed(centres, radii), gravity=0, probes=probes)
        found.append(sim.probes["lumps"].value[0])
    assert (found[0], found[1] > 10) == (approx(1, abs=0.2), True)
