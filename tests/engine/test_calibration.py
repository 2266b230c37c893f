"""Fitting a material to bench results, and the library that keeps it."""

import math
import re

import pytest
from pytest import approx

import grainlab
from docs.make_bulk_solids import SOLIDS
from grainlab.calibration import parameters
from grainlab.calibration.benches import bench
from grainlab.calibration.fitting import Calibration
from grainlab.scene.user_library import library_path, save_materials
from grainlab.schema.materials import library


@pytest.fixture(autouse=True)
def own_library(tmp_path, monkeypatch):
    monkeypatch.setenv("GRAINLAB_DATA", str(tmp_path / "data"))


def test_a_fitted_material_gives_the_bulk_density_with_another_seed():
    counts = []
    found = grainlab.calibrate(
        diameter="3 mm",
        bulk_density="48 lb/ft^3",
        wall_angle="20 deg",
        known={"friction": 0.3},
        workers=1,
        progress=lambda done, total: counts.append((done, total)),
    )
    assert found.reached
    assert counts[-1] == (3, 3)
    assert found.material["friction"] == 0.3
    assert found.wall["friction"] == approx(math.tan(math.radians(20)), abs=1e-3)
    assert found.wall["rolling_friction"] == found.material["rolling_friction"]
    assert list(found.left_open) == ["restitution", "rolling_friction"]
    sim = grainlab.Simulation(bench("density-test", 0.003, found.material).changed({"seed": 7}))
    sim.advance(sim.scene.duration)
    assert sim.probes["result"].value[-1] * found.material["density"] == approx(768.9, rel=0.03)

    found.save("my ore")
    assert grainlab.user_materials() == {"my ore": found.material, "my ore-wall": found.wall}
    assert "Bulk density: measured 768.9 kg/m³" in found.material["source"]


def test_a_walls_friction_is_found_whatever_the_grains_shape():
    keys = {"clump": {"kind": "pair"}, "quality": "live", "workers": 1}
    found = grainlab.calibrate(diameter="5 mm", wall_angle="40 deg", **keys)
    assert found.fits["wall_angle"].misfit == approx(0, abs=0.02)


def test_a_packing_denser_than_spheres_allow_is_out_of_reach():
    found = grainlab.calibrate(
        diameter=0.01, bulk_density=800, known={"density": 1000}, runs=7, quality="live", workers=1
    )
    assert found.missed == ["bulk_density"]
    assert found.fits["bulk_density"].simulated < 740  # Kepler's bound
    assert "did not reach its target" in found.material["source"]


@pytest.mark.parametrize(
    ("results", "known", "sticky", "fitted"),
    [
        (["repose"], [], False, ["friction"]),
        (["repose"], ["friction"], False, ["rolling_friction"]),
        (["repose"], [], True, ["cohesion_force"]),
        (["repose", "drum_angle"], [], False, ["friction", "rolling_friction"]),
        (["internal_friction", "cohesion"], [], False, ["cohesion_force", "friction"]),
        (["repose"], ["friction", "rolling_friction"], False, []),
    ],
)
def test_no_more_is_fitted_than_was_measured(results, known, sticky, fitted):
    assert [span.path for span in parameters.spans_to_fit(results, known, sticky, 1.0)] == fitted


@pytest.mark.parametrize(
    ("diameter", "measured", "message"),
    [
        ("4 mm", {}, "nothing was measured"),
        ("4 mm", {"repose": 32}, 'with its unit, like "32 deg"'),
        ("4 mm", {"repose": "95 deg"}, "between 0 and 90°"),
        ("4 mm", {"bulk_density": "1500 kg"}, "bulk_density"),
        ("4 mm", {"cohesion": 0}, "leave it out"),
        ("-4 mm", {"repose": "30 deg"}, "diameter: must be more than 0"),
    ],
)
def test_a_bad_measurement_is_refused_before_anything_runs(diameter, measured, message, tmp_path):
    with pytest.raises(grainlab.GrainlabError, match=message):
        Calibration(diameter, measured, tmp_path / "runs")
    assert not (tmp_path / "runs").exists()


def test_saving_keeps_the_rest_of_the_library():
    library_path().parent.mkdir()
    library_path().write_text("# from the quarry\n[materials.old]\nfriction = 0.2\n")
    save_materials({"new": {"friction": 0.7}})
    with pytest.raises(grainlab.GrainlabError, match="already"):
        save_materials({"old": {"friction": 0.9}})
    with pytest.raises(grainlab.GrainlabError, match="one of Grainlab's"):
        save_materials({"wheat": {}}, replace=True)
    save_materials({"new": {"friction": 0.8}}, replace=True)
    assert grainlab.user_materials() == {"old": {"friction": 0.2}, "new": {"friction": 0.8}}
    assert library_path().read_text().startswith("# from the quarry")


@pytest.mark.parametrize(
    "text", ["[materials.a", "[a]\nfriction = 1", "[materials.a]\nfrction = 1", "materials = 3"]
)
def test_a_damaged_library_is_named_and_never_overwritten(text):
    library_path().parent.mkdir()
    library_path().write_text(text)
    with pytest.raises(grainlab.GrainlabError, match=re.escape("materials.toml")):
        save_materials({"new": {}})
    assert library_path().read_text() == text


@pytest.mark.parametrize("name", SOLIDS)
def test_a_shipped_solid_was_fitted_to_the_figures_that_it_cites(name):
    _, angle, _, density, _ = SOLIDS[name]
    source = library()[name]["source"]
    assert f"measured {angle:.1f}°" in source
    assert f"measured {density} kg/m³" in source
    assert "did not reach" not in source
    assert 0.4 < density / library()[name]["density"] < 0.64
