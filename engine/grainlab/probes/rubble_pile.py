"""Probes of bodies in space: angular momentum, and the mass, spin and shape of the largest."""

import math
from typing import ClassVar, Literal

import numpy as np

from grainlab.body_forces.self_gravity import potential_of
from grainlab.probes.instrument import Instrument
from grainlab.probes.model import BaseProbe
from grainlab.schema.fields import DYNAMIC, FieldError, Point, setting
from grainlab.schema.setup import Setup
from grainlab.shapes.shape import inertia_tensors
from grainlab.view import SimulationView

_MOST_PASSES = 20  # of the search for the bound grains; it usually ends within five


def _own_inertia(view: SimulationView, rows: np.ndarray) -> np.ndarray:
    """Each grain's tensor about its own centre."""
    grains = view.grains
    scale = (grains.mass[rows] * grains.radius[rows] ** 2)[:, None, None]
    if not view.shows_clumps:
        return np.asarray(scale * 0.4 * np.eye(3))
    tensors = inertia_tensors(view.shapes, grains.shape[rows], grains.orientation[rows])
    return np.asarray(scale * tensors)


def _from_centre_of_mass(view: SimulationView, rows: np.ndarray, records: np.ndarray) -> np.ndarray:
    """Positions or velocities, less their mean by mass."""
    values = records[rows, :3]
    return np.asarray(values - np.average(values, axis=0, weights=view.grains.mass[rows]))


def _angular_momentum(view: SimulationView, rows: np.ndarray, arm: np.ndarray) -> np.ndarray:
    """Σ (m x × v + Iω)"""
    grains = view.grains
    orbital = grains.mass[rows, None] * np.cross(arm, grains.velocity[rows, :3])
    own = np.einsum("nij,nj->i", _own_inertia(view, rows), grains.spin[rows, :3])
    return np.asarray(orbital.sum(axis=0) + own)


class _InOpenSpace(BaseProbe):
    """A probe that needs a centre of mass."""

    used_by: ClassVar = DYNAMIC

    def check(self, scene: Setup) -> None:
        if scene.periods():
            cause = "a periodic domain has no centre of mass"
            raise FieldError("kind", f"{cause}; remove this probe, or the periodic axes")


class AngularMomentumProbe(_InOpenSpace):
    """The angular momentum of the free grains, with that of their own spins."""

    columns: ClassVar = dict.fromkeys(("magnitude", "x", "y", "z"), "J·s")

    kind: Literal["angular-momentum"] = "angular-momentum"
    about: Point | None = setting(None, "Left out: their centre of mass.")


class AngularMomentum(Instrument):
    """Zero while there are no free grains."""

    model_type = AngularMomentumProbe

    def measure(self, view: SimulationView) -> list[float]:
        rows = np.flatnonzero(view.is_free)
        if not len(rows):
            return [0.0] * 4
        if self.model.about is None:
            arm = _from_centre_of_mass(view, rows, view.grains.position_radius)
        else:
            arm = view.grains.position_radius[rows, :3] - self.model.about
        total = _angular_momentum(view, rows, arm)
        return [math.hypot(*total), *total.tolist()]


_PLOTTED = {
    "mass": ["mass", "bound mass"],
    "share": ["share", "bound share"],
    "period": ["period"],
    "axes": ["long axis", "middle axis", "short axis"],
}


class LargestBodyProbe(_InOpenSpace):
    """The largest body's mass, spin period and axes, and the mass that is bound to it."""

    columns: ClassVar = (
        dict.fromkeys(_PLOTTED["mass"], "kg")
        | dict.fromkeys(_PLOTTED["share"], "")
        | {"period": "s"}
        | dict.fromkeys(_PLOTTED["axes"], "m")
    )
    display_keys: ClassVar = ("label", "plot")

    kind: Literal["largest-body"] = "largest-body"
    plot: Literal["mass", "share", "period", "axes"] = setting("mass", "Which the window plots.")

    def plotted(self, columns: dict[str, str]) -> list[str]:
        return _PLOTTED[self.plot]


class LargestBody(Instrument):
    """The body is the heaviest aggregate. Its spin is ω = I⁻¹L.

    Its axes are the whole lengths of the uniform ellipsoid that has the same inertia for its mass.
    """

    model_type = LargestBodyProbe

    def measure(self, view: SimulationView) -> list[float]:
        from grainlab.gravitation.aggregates import aggregates_in

        if not view.is_free.any():
            return [math.nan] * len(self.model.columns)
        grains = view.grains
        rows = aggregates_in(view).largest()
        mass = grains.mass[rows]
        arm = _from_centre_of_mass(view, rows, grains.position_radius)
        spread = np.einsum("ij,ik", mass[:, None] * arm, arm)
        inertia = np.trace(spread) * np.eye(3) - spread + _own_inertia(view, rows).sum(axis=0)
        spin = np.linalg.solve(inertia, _angular_momentum(view, rows, arm))
        period = math.tau / math.hypot(*spin) if spin.any() else math.nan

        # A uniform ellipsoid has Σ m x² = M a²/5 along a semi-axis a. An ellipse has M a²/4.
        second_moments = np.trace(inertia) / 2 - np.linalg.eigvalsh(inertia)
        shares = np.array([1 / 5] * 3 if view.scene.dimensions == 3 else [1 / 4, 1 / 4, 1 / 5])
        axes = 2 * np.sqrt(second_moments / (shares * mass.sum()))

        bound = _bound_mass(view, rows, np.cross(spin, arm)) if view.scene.self_gravity else np.nan
        masses = np.array([mass.sum(), bound])
        return [*masses, *masses / grains.mass[view.is_free].sum(), period, *axes]


def _bound_mass(view: SimulationView, body: np.ndarray, turning: np.ndarray) -> float:
    """Drop the grains that are too fast for the gravity of those that are left, until none is.

    A grain that turns with the body counts as at rest, since cohesion may hold it.
    """
    grains = view.grains
    velocity = grains.velocity[:, :3]
    with_the_body = _from_centre_of_mass(view, body, grains.velocity) - turning
    rows = np.flatnonzero(view.is_free)
    for _ in range(_MOST_PASSES):
        # The median is not drawn away by a few fast grains.
        kinetic = np.sum((velocity - np.median(velocity[rows], axis=0)) ** 2, axis=1) / 2
        kinetic[body] = np.minimum(kinetic[body], np.sum(with_the_body**2, axis=1) / 2)
        potential = potential_of(view, rows)
        is_bound = kinetic[rows] + potential <= 0
        rows = rows[is_bound]
        if is_bound.all() or not len(rows):
            break
    return float(grains.mass[rows].sum())
