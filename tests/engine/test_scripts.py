"""A script's own forces and probes, a scene as a script, and what a notebook shows."""

import io
import math
import sys

import numba
import numpy as np
import pytest
from matplotlib.image import imread
from pytest import approx

import grainlab
from grainlab.errors import GrainlabError, SimulationError
from tests.scenes import FLOOR, G, box, fingerprint, listed, scattered, scene

METHODS = ["soft", "hard", "cd"]
OMEGA = 20.0
FAILS_AT = 0.05
HOSTILE = "<script>$x$ '''\"\n{0}"


def trap(grains, time):
    """A spring to the origin for each grain but the first."""
    if time > FAILS_AT and len(grains.id) == 1:
        raise ValueError("too late")
    return -(OMEGA**2) * (grains.mass * (grains.id > 0)).reshape(-1, 1) * grains.position


compiled_trap = numba.njit(trap)


def pouring(method):
    """Grains come, go and are sorted."""
    tap = {"material": "m", "radius": 0.003, "rate": 2000, "region": box([0, 0, 0], [0.05] * 3)}
    bed = scattered(50, 0.003, box([0, 0, 0], [0.05] * 3))
    domain = {"min": [-1, -1, -0.02], "max": [1, 1, 1]}
    return scene(bed, method=method, sources={"tap": tap}, domain=domain)


@pytest.mark.parametrize("method", METHODS)
def test_a_force_from_numpy_gives_the_harmonic_oscillator(method):
    grains = listed([[5, 0, 0], [0.1, 0, 0]], [0.01])
    keys = {"method": method, method: {"time_step": 5e-4}, "gravity": 0}
    sim = grainlab.Simulation(scene(grains, **keys))
    sim.add_force(trap)
    sim.add_probe("x", lambda sim: sim.grains.position[1, 0], interval="10 ms", unit="m")
    sim.advance(0.7)
    series = sim.probes["x"]
    assert series.time == approx(np.arange(71) / 100)
    assert series.value == approx(0.1 * np.cos(OMEGA * series.time), abs=6e-4)
    assert sim.grains.position[0] == approx([5, 0, 0])


def test_a_numba_force_gives_the_same_motion_without_returning_to_python(monkeypatch):
    sim = grainlab.Simulation(pouring("soft"))
    sim.add_force(compiled_trap)
    calls = []
    for method in METHODS:
        # Its compiled form is shared, since making one takes seconds.
        called, compiled = (grainlab.Simulation(pouring(method)) for _ in range(2))
        monkeypatch.setattr(
            "grainlab.scripting.force_set.CompiledForces", lambda _: sim._state.compiled_forces
        )
        called.add_force(trap)
        compiled.add_force(compiled_trap)
        advance = compiled._method.advance
        compiled._method.advance = lambda steps, go=advance: (calls.append(steps), go(steps))
        called.advance(0.1)
        compiled.advance(0.1)
        assert called.removed > 0
        assert fingerprint(compiled) == fingerprint(called)
        assert max(calls) > 1
        calls.clear()

        lone = scene(listed([[0, 0, 0]], [0.01]), method=method)
        stops_before_the_failing_step(grainlab.Simulation(lone), compiled_trap)


def stops_before_the_failing_step(sim, force):
    sim.add_force(force)
    for _ in range(2):
        with pytest.raises(SimulationError, match='force "trap" failed with ValueError: too late'):
            sim.advance(1)
        assert sim.time == approx(FAILS_AT, abs=1.01 * sim.time_step)
        assert sim.grains.velocity[0, 2] == approx(-G * sim.time)
    sim.remove_force(force)
    sim.advance(0.1)
    assert sim.grains.velocity[0, 2] == approx(-G * sim.time)


def test_a_force_that_raises_leaves_the_last_good_state():
    stops_before_the_failing_step(grainlab.Simulation(scene(listed([[0, 0, 0]], [0.01]))), trap)


@pytest.mark.parametrize(
    ("result", "cause"),
    [(np.zeros((3, 2)), "shape"), (1.0, "shape"), (None, "shape"), ([0, 0, math.nan], "finite")],
)
def test_a_force_with_a_bad_result_is_not_added(result, cause):
    sim = grainlab.Simulation(scene(listed([[0, 0, 0], [1, 0, 0]], [0.01])))
    with pytest.raises(SimulationError, match=cause):
        sim.add_force(lambda grains, time: result)
    sim.advance(0.1)
    assert sim.grains.velocity[:, 2] == approx(-G * sim.time)


def test_a_probe_that_raises_loses_no_sample_and_cannot_steer():
    sim = grainlab.Simulation(scene(listed([[0, 0, 0]], [0.01])))
    divisor = [1]
    sim.add_probe("p", lambda sim: {"t": sim.time / divisor[0], "n": len(sim.grains)}, 0.1)
    divisor[0] = 0
    with pytest.raises(SimulationError, match="ZeroDivisionError") as raised:
        sim.advance(1)
    assert isinstance(raised.value.__cause__, ZeroDivisionError)
    assert sim.time == approx(0.1)
    divisor[0] = 1
    sim.advance(0.1)
    assert sim.probes["p"].columns["t"] == approx([0, 0.1, 0.2])
    with pytest.raises(SimulationError, match="may only read"):
        sim.add_probe("q", lambda sim: sim.step())
    assert list(sim.probes) == ["p"]


def test_a_saved_run_keeps_the_samples_and_goes_on_exactly_once_the_force_is_back(tmp_path):
    def extend(sim):
        sim.add_force(trap)
        sim.add_probe(HOSTILE, lambda sim: len(sim.grains), 0.01)
        return sim

    whole = extend(grainlab.Simulation(pouring("cd")))
    whole.advance(0.025)
    whole.save(tmp_path / "half.vtkhdf")
    whole.advance(0.02)
    loaded = grainlab.Simulation.load(tmp_path / "half.vtkhdf")
    assert [note for note in loaded.notes if '"trap"' in note]
    assert [n for n in grainlab.Simulation.replay(tmp_path / "half.vtkhdf").notes if '"trap"' in n]
    assert not len(loaded._state.body_acceleration)
    extend(loaded).advance(0.02)
    assert not [note for note in loaded.notes if '"trap"' in note]
    assert fingerprint(loaded) == fingerprint(whole)
    assert np.array_equal(loaded.probes[HOSTILE].rows(), whole.probes[HOSTILE].rows())


@pytest.mark.parametrize("name", ["hopper", "screw-conveyor", "rice-and-peas", "tidal-breakup"])
def test_a_scene_as_python_rebuilds_it(name):
    original = grainlab.load_scene(name).changed({"title": HOSTILE})
    names = {"__name__": "imported"}
    exec(original.to_python(), names)
    assert names["scene"] == original


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_scene_and_a_run_show_themselves_and_keep_names_as_text(dimensions):
    grains = scattered(30, 0.01, box([0, 0, 0], [0.2] * 3))
    built = scene(grains, {"floor": FLOOR}, title=HOSTILE, dimensions=dimensions)
    for shown, least in (built, 100), (grainlab.Simulation(built), 3000):
        picture = imread(io.BytesIO(shown._repr_png_()))
        assert np.count_nonzero(picture[..., 0] > picture[..., 2] + 0.3) > least
        assert "&lt;script&gt;" in shown._repr_html_()
        assert "<script>" not in shown._repr_html_()
    assert grainlab.Simulation(grainlab.Scene.from_dict({}))._repr_png_()


def test_results_go_to_pandas_and_a_long_call_shows_its_progress(capsys, monkeypatch):
    probes = {"h": {"kind": "height", "interval": 0.1}}
    built = scene(listed([[0.5, 0, 0.01]], [0.01]), {"floor": FLOOR}, probes=probes)
    sim, plain = grainlab.Simulation(built), grainlab.Simulation(built)
    sim.advance(0.3, progress=True)
    plain.advance(0.3)
    assert "100%" in capsys.readouterr().err
    assert fingerprint(sim) == fingerprint(plain)
    assert sim.grains.to_pandas().loc[0, ["position_x", "orientation_w"]].tolist() == [0.5, 1]
    assert sim.contacts.to_pandas()["force_z"][0] == approx(sim.grains.mass[0] * G, rel=1e-3)
    heights = sim.probes["h"].to_pandas()
    assert heights.index.to_numpy() == approx([0, 0.1, 0.2, 0.3])
    assert heights.attrs["units"] == {"mean height": "m"}
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(GrainlabError, match="pip install pandas"):
        sim.grains.to_pandas()
