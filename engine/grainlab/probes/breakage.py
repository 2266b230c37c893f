"""Probes of bonded bodies: how they break up, and what they bear."""

import math

import numpy as np

from grainlab.bonds import PULLED, SHEARED, fragments_of, made
from grainlab.charts import Chart
from grainlab.grains import GONE
from grainlab.probes.forces import Load
from grainlab.probes.instrument import Instrument, Subject
from grainlab.scene.probes.base import MEASURED


def _share_below(masses: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """The share of the whole that is in fragments no heavier than each limit."""
    masses = np.sort(masses)
    return np.append(0.0, np.cumsum(masses))[np.searchsorted(masses, limits, "right")]


def fidelity_area(masses: np.ndarray, reference: np.ndarray) -> float:
    """Equation 6 of Schwartz et al. 2013, for fragment masses that are shares of the whole."""
    steps = np.sort(np.concatenate([masses, reference]))
    apart = np.abs(_share_below(masses, steps) - _share_below(reference, steps))
    return float(apart[:-1] @ np.diff(steps))


class Broken(Instrument):
    """Counts the bonds by what has become of them."""

    def measure(self, subject: Subject) -> list[float]:
        counts = np.bincount(made(subject._state.bonds)["status"], minlength=3).astype(float)
        broken = counts[PULLED] + counts[SHEARED]
        return [broken, counts[PULLED], counts[SHEARED], counts.sum() - broken]


class Fragments(Instrument):
    """Masses are shares of that of all the grains that it measures."""

    def measure(self, subject: Subject) -> list[float]:
        state, grains = subject._state, subject._state.grains
        rows = (grains.carrier != GONE) & self.selected(state, grains)
        sintered = [k for k, p in enumerate(subject.scene.packings.values()) if p.bonds]
        if self.model.group is None and sintered:
            rows &= np.isin(grains.group, sintered)
        if not rows.any():
            self.series.chart = None
            return [math.nan, 0.0, math.nan]
        masses = np.bincount(fragments_of(state.bonds, grains)[rows], grains.mass[rows])
        masses = masses[masses > 0] / masses.sum()
        x, area = np.linspace(0, 1, 201), math.nan
        curves = {"fragments": _share_below(masses, x + 1e-9)}
        if self.model.reference:
            reference = np.array(self.model.reference) / sum(self.model.reference)
            curves[MEASURED] = _share_below(reference, x + 1e-9)
            area = fidelity_area(masses, reference)
        self.series.chart = Chart("fragment's share of the mass", "", "", "lines", x, curves)
        return [float(masses.max()), float(len(masses)), area]


class Strength(Load):
    """σ = 2P / (π D t), the tension across a disk that the force P squeezes."""

    remembered = ("peak",)
    peak = 0.0

    def measure(self, subject: Subject) -> list[float]:
        stress = 2 * super().measure(subject)[0]
        stress /= math.pi * self.model.diameter * self.model.thickness
        self.peak = max(self.peak, stress)
        return [stress, self.peak]
