"""What each example must do once it is installed. `test_extensions.py` runs these."""

import math
import sys

import numpy as np
import pytest
from pytest import approx

import grainlab
from tests.scenes import FLOOR, G, box, fingerprint, listed, scattered, scene


def contact_law(folder):
    material = {"young_modulus": 2e6, "poisson_ratio": 0, "restitution": 0.6}
    modulus = 1e6  # E*
    ball = listed([[0, 0, 0.0101]], [0.01], velocities=[[0, 0, -0.5]])
    built = scene(
        ball, {"floor": FLOOR}, material, soft={"law": "cone"}, probes={"e": {"kind": "energy"}}
    )

    sim = grainlab.Simulation(built.changed({"gravity": 0}))
    assert "cone law" in sim.summary
    assert not [note for note in sim.notes if "ignored" in note]
    sim.advance(0.03)
    assert sim.grains.velocity[0, 2] == approx(0.6 * 0.5, rel=0.02)

    sim = grainlab.Simulation(built)
    sim.advance(2)
    overlap = math.sqrt(sim.grains.mass[0] * G / modulus)
    assert sim.contacts.overlap == approx([overlap], rel=1e-6)
    assert sim.probes["e"].columns["elastic"][-1] == approx(modulus * overlap**3 / 3, rel=1e-5)

    # The other laws still work beside it.
    sim.change({"soft.law": "linear", "soft.stiffness": 2000})
    sim.advance(2)
    assert sim.contacts.overlap == approx([sim.grains.mass[0] * G / 2000], rel=1e-6)

    # A bond's rest length is solved with the new law, so a sintered pair starts at rest.
    pair = listed([[0, 0, 0], [0.02, 0, 0]], [0.01], bonds={"shrink": 0.05})
    sim = grainlab.Simulation(scene(pair, None, material, soft={"law": "cone"}, gravity=0))
    sim.step(200)
    assert sim.bonds.intact.all()
    assert np.abs(sim.grains.velocity).max() < 1e-9


def body_force(folder):
    for method in ("soft", "hard", "cd"):
        _settles_at_stokes_speed(method)
        _overtakes_without_passing_through(method)
        _keeps_its_bits(method, folder)
    pour = scene(scattered(5, 0.01, box([0, 0, 0], [0.1, 0.1, 0.1])), {"floor": FLOOR}, drag={})
    assert (
        "drag: ignored by the btr method"
        in grainlab.Simulation(pour.changed({"method": "btr"})).notes
    )


def _relaxation_times(sim):
    return sim.grains.mass / (6 * math.pi * sim.scene.drag.viscosity * sim.grains.radius)


def _settles_at_stokes_speed(method):
    grains = listed([[0, 0, 0], [1, 0, 0]], [0.01, 0.02])
    keys = {"method": method, method: {"time_step": 1e-4}, "drag": {"viscosity": 1.0}}
    sim = grainlab.Simulation(scene(grains, **keys))
    tau = _relaxation_times(sim)
    for _ in range(3):
        sim.advance(0.1)
        assert sim.grains.velocity[:, 2] == approx(G * tau * np.expm1(-sim.time / tau), rel=0.01)
    before = sim.grains.velocity[:, 2]
    sim.change({"drag": None})
    sim.advance(0.1)
    assert sim.grains.velocity[:, 2] == approx(before - 0.1 * G, rel=1e-9)


def _overtakes_without_passing_through(method):
    """Both start at rest, so only the drag brings them together. They then sink as one."""
    grains = listed([[0, 0, 0], [0, 0, 0.04]], [0.01, 0.02])
    keys = {"method": method, method: {"time_step": 1e-4}, "drag": {"viscosity": 2.0}}
    sim = grainlab.Simulation(scene(grains, None, {"restitution": 0.2, "friction": 0}, **keys))
    for _ in range(1000):
        sim.advance(1e-3)
        assert method == "soft" or np.ptp(sim.grains.position[:, 2]) > 0.03 - 1e-9
    small, large = sim.grains.position[:, 2]
    assert large - small == approx(0.03, rel=0.05)
    mass = sim.grains.mass
    speed = mass @ sim.grains.velocity[:, 2] / mass.sum()
    assert speed == approx(-mass.sum() * G / (6 * math.pi * 2.0 * 0.03), rel=0.01)


def _keeps_its_bits(method, folder):
    """However the steps are divided, and after a resume, while grains come, go and are sorted."""
    sizes = {"distribution": "uniform", "min": 0.002, "max": 0.004}
    tap = {"material": "m", "radius": sizes, "rate": 2000, "region": box([0, 0, 0], [0.05] * 3)}
    domain = {"min": [-1, -1, -0.01], "max": [1, 1, 1]}
    built = scene(
        None, method=method, sources={"tap": tap}, domain=domain, drag={"viscosity": 0.05}
    )
    whole = grainlab.Simulation(built)
    whole.advance(0.15)
    assert whole.removed > 10
    parts = grainlab.Simulation(built)
    parts.step(whole.steps // 2 + 3)
    parts.save(folder / f"{method}.vtkhdf")
    parts = grainlab.Simulation.load(folder / f"{method}.vtkhdf")
    while parts.steps < whole.steps:
        parts.step(min(7, whole.steps - parts.steps))
    assert fingerprint(parts) == fingerprint(whole)


def probe(folder):
    ball = listed([[0, 0, 0]], [0.01], velocities=[[0, 0, 3]])
    built = scene(ball, probes={"top": {"kind": "top-speed", "interval": 0.05}}, duration=0.2)
    sim = grainlab.Simulation(built)
    sim.advance(0.1)
    sim.save(folder / "half.vtkhdf")
    sim = grainlab.Simulation.load(folder / "half.vtkhdf")
    sim.advance(0.1)
    series = sim.probes["top"]
    assert series.time[-1] == approx(0.2)
    assert series.value == approx(3 - G * series.time)
    assert series.columns["so far"] == approx(3)


def in_a_study(folder):
    """Its cases run in other processes."""
    built = scene(listed([[0, 0, 0]], [0.001]), drag={}, probes={"top": {"kind": "top-speed"}})
    vary = {"drag.viscosity": [0.1, 0.2]}
    results = grainlab.sweep(built.changed({"duration": 0.1}), vary, measure="top.last", workers=1)
    mass = grainlab.Simulation(built).grains.mass[0]
    stokes = mass * G / (6 * math.pi * 0.001 * np.array([0.1, 0.2]))
    assert results.columns["top.last"] == approx(stokes, rel=1e-3)


def in_the_window(folder):
    from grainlab.schema.settings import Soft
    from grainlab_app.model.building.catalogue import CATALOGUE

    assert "top speed" in [entry.name for entry in CATALOGUE["Probe"]]
    assert "drag" in grainlab.Scene.model_fields  # from which the inspector makes its form
    assert Soft(law="cone").law == "cone"
    assert "numba" not in sys.modules


def beside_broken_ones(folder):
    built = scene(listed([[0, 0, 0]], [0.01]), drag={})
    sim = grainlab.Simulation(built)
    for name, cause in [("walls", "taken"), ("lost", "ModuleNotFoundError"), ("slow", "kind")]:
        assert [note for note in sim.notes if f'"{name}"' in note and cause in note]
    type(built.drag).forces = lambda self, view: 1 / 0
    with pytest.raises(grainlab.SimulationError, match="drag failed with ZeroDivisionError"):
        sim.advance(1)
