"""Every shipped experiment starts to show its effect, and has its lesson."""

from importlib import resources

import numpy as np
import pytest
from pytest import approx

import grainlab
from grainlab.scene.loading import experiments


def upward(grains):
    return np.average(grains.velocity[:, 2], weights=grains.mass)


def speeds(grains):
    return np.linalg.norm(grains.velocity, axis=1)


def share_changed(states, key):
    """Of the grains, between the first state and the last."""
    return (getattr(states[0], key) != getattr(states[-1], key)).any(axis=1).mean()


def gain(series):
    values = series.value[np.isfinite(series.value)]
    return values[-1] - values[0]


def falls_freely(states, probes):
    """Some grain reaches twenty of the smallest radii a second."""
    fastest = max(speeds(grains).max(initial=0) for grains in states)
    return fastest > 20 * states[-1].radius.min()


def is_thrown_by_a_knock_of(speed):
    return lambda states, probes: max(map(upward, states)) > speed / 2


def is_deposited(states, probes):
    return len(states[-1]) > len(states[0]) + 100


# Where gravity does not set the grains moving at once: how long to run, and what must be seen.
# The first knock of a ramp has a third of the full 4.5 m/s.
EFFECTS = {
    "asteroid-quake": (0.05, lambda s, p: (speeds(s[-1]) > 1).sum() > 3 * (speeds(s[0]) > 1).sum()),
    "brazil-nut": (0.5, is_thrown_by_a_knock_of(1.5)),
    "brazilian-disk": (0.05, lambda s, p: p["stress"].value[-1] > 1e4),
    "cradle": (0.5, lambda s, p: s[-1].velocity[np.argmax(s[-1].position[:, 0]), 0] > 7),
    "density-segregation": (0.5, is_thrown_by_a_knock_of(1.5)),
    "deposit-3d": (None, is_deposited),
    "ejection": (1.5, is_thrown_by_a_knock_of(0.1)),
    "gas": (0.5, lambda s, p: share_changed(s, "velocity") > 0.9),
    "heap": (None, is_deposited),
    "impact": (5e-4, lambda s, p: p["bonds"].value[-1] > 10),
    "nanopowder": (None, lambda s, p: gain(p["height"]) > 0.2 * p["height"].value[0]),
    "powder": (2.5e-4, lambda s, p: min(gain(p["left"]), gain(p["right"])) > 0.005),
    "sand-wheel": (2, lambda s, p: np.abs(p["torque"].columns["torque"][-20:]).mean() > 0.05),
    "screen": (
        1,
        lambda s, p: p["flow"].columns["count"][-1] > 20 * p["lost"].columns["count"][-1],
    ),
    "transfer-chute": (2, lambda s, p: p["flow"].value[-2:].mean() == approx(2 / 3.6, rel=0.1)),
    "spin-up": (3600, lambda s, p: p["period"].columns["period"][-1] < 0.95 * 2 * np.pi / 4e-4),
    "reaccumulation": (
        1200,
        lambda s, p: (
            p["largest"].columns["share"][-1] < 0.5 < p["largest"].columns["bound share"][-1]
        ),
    ),
    "tidal-breakup": (5400, lambda s, p: p["axes"].columns["long axis"][-1] > 2000),
    "sandcastle": (0.2, lambda s, p: p["heights"].columns["damp"][-1] > 2 * p["heights"].value[-1]),
    "fine-powder": (0.14, lambda s, p: p["plain"].value[-1] > 1.1 * p["sticky"].value[-1] > 0),
    "winnowing": (
        1,
        lambda s, p: (
            p["far"].columns["chaff"][-1] > 5 * p["near"].columns["chaff"][-1] >= 0
            and p["far"].columns["grain"][-1] == 0
        ),
    ),
    "tilt-test": (5, lambda s, p: p["result"].value[-1] == approx(np.arctan(0.4), rel=0.02)),
    "shear-test": (0.6, lambda s, p: 0.3 < p["result"].value[-1] < 0.7),
    "density-test": (0.6, lambda s, p: 0.5 < p["result"].value[-1] < 0.64),
    # Until about 1 s the dishes hold too few grains to have a slope.
    "rice-and-peas": (1.5, lambda s, p: 50 < np.count_nonzero(s[-1].shape) < len(s[-1]) - 50),
    "interlocking": (
        0.8,
        lambda s, p: p["heights"].columns["staples"][-1] > 2 * p["heights"].value[-1],
    ),
    "paddle-mixer": (2, lambda s, p: gain(p["mixing"]) > 0.15),
    "segregating-drum": (None, lambda s, p: share_changed(s, "position") > 0.9),
}


@pytest.mark.parametrize("name", experiments())
def test_shipped_experiments_move_at_once_without_a_warning(name):
    shipped = grainlab.load_scene(name)
    sim = grainlab.Simulation(shipped)
    duration, is_seen = EFFECTS.get(name, (0.5 * min(shipped.view.speed, 1), falls_freely))
    states = [sim.grains]
    for _ in range(3 if shipped.method == "btr" else 50):
        if shipped.method == "btr":
            sim.advance(0.01)
            sim.step(1 if shipped.btr.block else 9)
        else:
            sim.advance(duration / 50)
        states.append(sim.grains)
    assert is_seen(states, sim.probes)
    meant = {"tumbler": "jiggling", "galton": "jiggling", "arch": "likely to jam"}.get(name, "\0")
    assert [note for note in sim.notes if meant not in note] == []
    assert "flow" not in sim.probes or sim.probes["flow"].columns["count"][-1] > 20
    assert all(np.isfinite(series.value[-1]) or series.chart for series in sim.probes.values())
    for method in shipped.methods:
        sim.change({"method": method})
        sim.step(20)
        assert np.isfinite(sim.grains.position).all()
    for large in map(shipped.variant, shipped.variants):
        counts = [getattr(packing, "count", None) or 0 for packing in large.packings.values()]
        if name != "asteroid-quake" and sum(counts) < 10**5:  # the validations build the rest
            grainlab.Simulation(large).step(10)


@pytest.mark.parametrize("name", experiments())
def test_every_experiment_has_a_lesson_knobs_and_a_picture(name):
    shipped = grainlab.load_scene(name)
    leads = [paragraph.partition(":")[0] for paragraph in shipped.description.split("\n\n")]
    assert leads == ["Watch", "Why", "Try", "Source"]
    assert 2 <= len(shipped.knobs) <= 4
    assert (resources.files("grainlab_assets") / "thumbnails" / f"{name}.jpg").is_file()
    for knob in shipped.knobs.values():
        for changes in knob.choices.values() or ({knob.path: knob.min}, {knob.path: knob.max}):
            turned = shipped.changed(changes)
            if knob.restarts or any(path.startswith(("packings", "clumps")) for path in changes):
                grainlab.Simulation(turned)  # which refuses grains that do not fit
