"""Colours for grains, with the legend that explains them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pyqtgraph as pg
from PyQt6.QtGui import QColor

from grainlab.schema.grain_quantities import LAYERS, QUANTITIES
from grainlab.units.conversion import round_down
from grainlab_app.theme import SERIES

GRAIN_RAMP = "viridis"
MAP_RAMP = "inferno"  # so that a map is not taken for the grains beside it

_EXACT_RANGE_MODES = ("size", "mass", "height")  # shown from their minimum to their maximum
_MAX_COUNT_SHOWN = 8  # whole numbers from this one up share a colour

_MAX_SAMPLE = 2000  # grains that a quantile is estimated from
_RANGE_QUANTILE = 0.98  # so that a few fast grains do not set the scale for all
_MIN_LIMIT_OF_PEAK = 0.02  # a bed at rest still trembles, and must not be coloured as if it moved
# The top of the range stays while the value is between these multiples of it.
_HYSTERESIS_LOW = 0.3
_HYSTERESIS_HIGH = 1.15
_HEADROOM = 1.45  # a new top is this multiple of the value, rounded down


def robust_maximum(values: np.ndarray) -> float:
    """Nearly the largest magnitude, estimated from a sample and ignoring outliers."""
    sample = values[:: len(values) // _MAX_SAMPLE + 1]
    return float(np.quantile(np.abs(sample), _RANGE_QUANTILE))


def rgba(color: str, opacity: float = 1.0) -> tuple[float, float, float, float]:
    parts = QColor(color)
    return parts.redF(), parts.greenF(), parts.blueF(), opacity


@cache
def ramp(name: str = GRAIN_RAMP) -> np.ndarray:
    """A scale that colour-blind readers can follow, less the end that is too dark to shade."""
    scale = pg.colormap.get(name)  # vispy would import matplotlib for some, and stall the window
    return np.array(scale.map(np.linspace(0.22, 1, 256), "float")[:, :3], np.float32)


@dataclass(frozen=True)
class Legend:
    """Either named colours, or the ramp between two values."""

    title: str = ""
    swatches: list[tuple[str, str]] = field(default_factory=list)
    limits: tuple[float, float] | None = None
    unit: str = ""
    ramp: str = GRAIN_RAMP


ColorsAndLegend = tuple[np.ndarray, Legend]


def _by_category(
    categories: np.ndarray, names: list[str], palette: Sequence[str]
) -> ColorsAndLegend:
    """A colour for each whole number, and a name for the first few."""
    colors = np.array([rgba(color)[:3] for color in palette], np.float32)
    present = np.flatnonzero(np.bincount(categories[categories < len(names)])).tolist()
    swatches = [(names[k], palette[k % len(palette)]) for k in present]
    return colors[categories % len(palette)], Legend(swatches=swatches)


class SteadyLimit:
    """The top of a scale. It has hysteresis, so that the legend does not flicker."""

    def __init__(self) -> None:
        self._limit = 0.0
        self._peak = 0.0

    def follow(self, value: float) -> float:
        """It moves, to a round number, only when `value` is far from it."""
        value = max(value, self._peak * _MIN_LIMIT_OF_PEAK)
        self._peak = max(self._peak, value)
        is_near = _HYSTERESIS_LOW * self._limit < value < _HYSTERESIS_HIGH * self._limit
        if value > 0 and not is_near:
            self._limit = round_down(value * _HEADROOM, (1, 1.5, 2, 3, 5, 7))
        return self._limit or 1.0


class GrainColorMap:
    """Maps a quantity to colours."""

    def __init__(self) -> None:
        self.mode = "group"  # of the last frame
        self._limit = SteadyLimit()

    def apply(self, grains: np.ndarray, groups: list[str], mode: str) -> ColorsAndLegend:
        """A colour for each grain, whose `value` is the quantity `mode`."""
        if mode != self.mode:
            self.mode = mode
            self.reset_range()
        values = grains["value"]
        if mode == "group" or not len(grains) or np.isnan(values[0]):
            return _by_category(grains["group"], groups, SERIES)
        if mode == "layer":
            names = [f"layer {k + 1}" for k in range(LAYERS)]
            return _by_category(values.astype(int), names, SERIES)
        if mode == "fragment":
            categories = values.astype(int)
            alone = np.bincount(categories)[categories] == 1
            # Colour 0 is the largest fragment's, 7 is for loose grains, and the rest take turns.
            categories = np.where(
                alone, 7, np.where(categories < 7, categories, 1 + categories % 6)
            )
            names = ["largest fragment", *[""] * 6, "loose grains"]
            colors, legend = _by_category(categories, names, SERIES)
            return colors, Legend(swatches=[swatch for swatch in legend.swatches if swatch[0]])

        title, unit = QUANTITIES[mode]
        if mode in _EXACT_RANGE_MODES:
            low = float(values.min())
            high = float(values.max())
        elif unit:
            high = self._limit.follow(robust_maximum(values))
            low = -high if mode.startswith("velocity") else 0.0
        else:
            low = 0.0
            high = _MAX_COUNT_SHOWN
        fraction = (values - low) / (high - low) if high > low else np.full(len(values), 0.5)
        colors = ramp()[(np.clip(fraction, 0, 1) * 255).astype(int)]
        return colors, Legend(title, limits=(low, high), unit=unit)

    def reset_range(self) -> None:
        """Forget the range, for a new run or another quantity."""
        self._limit = SteadyLimit()
