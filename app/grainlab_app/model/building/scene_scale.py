"""The length scales of a scene, from which new objects get their sizes and places."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from grainlab.scene.document import Scene
from grainlab.schema.extent import content_bounds, periodic_axes
from grainlab.units.conversion import round_down, to_si
from grainlab_app.model.editing.objects import Changes
from grainlab_app.model.formatting import format_length, format_lengths

_DEFAULT_SIZE = 0.2  # metres; of the apparatus in an empty scene
_SIZE_IN_GRAIN_RADII = {2: 80, 3: 50}  # by dimensions, in a scene that has no grains yet
_EARTH_GRAVITY = 9.81
_UNBOUNDED = 1e29  # metres; a domain that no content reaches

ROUND_NUMBERS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)


@dataclass(frozen=True)
class SceneScale:
    """The typical sizes in a scene, and the box around its content."""

    scene: Scene
    size: float  # width of a typical piece of apparatus
    low: np.ndarray
    high: np.ndarray
    grain_radius: float
    is_empty: bool

    def free_position(self, height: float, above: bool = True) -> list[str]:
        """The centre for an object of this height, above or below all the scene's content."""
        if self.is_empty:
            return format_lengths(np.zeros(3))
        x, y, _ = (self.low + self.high) / 2
        if above:
            z = self.high[2] + self.size / 10 + height / 2
        else:
            z = self.low[2] - self.size / 2 - height / 2
        step = round_down(self.size / 20)
        return format_lengths(np.round(np.array([x, y, z]) / step) * step)

    @property
    def gravity(self) -> float:
        """The strength of gravity, or the Earth's if there is none, for choosing speeds."""
        return math.hypot(*self.scene.gravity) or _EARTH_GRAVITY

    def length(self, fraction: float) -> str:
        """This fraction of `size`, as a scene writes it."""
        return format_length(self.size * fraction, 3)

    @property
    def written_diameter(self) -> float:
        """The diameter to write for the scene's grains, which `coarse_graining` then enlarges."""
        return 2 * self.grain_radius / self.scene.coarse_graining

    @property
    def grains_in_one(self) -> float:
        """How many of the grains that a count or a rate names make one simulated grain."""
        return float(self.scene.coarse_graining**self.scene.dimensions)

    def size_distribution(self, radius: float | None = None) -> dict[str, Any]:
        """Diameters within 10 % of twice `radius`, or of the scene's grains, as written."""
        mean = 2 * (radius or self.grain_radius) / self.scene.coarse_graining
        return {
            "distribution": "uniform",
            "min": format_length(0.9 * mean, 3),
            "max": format_length(1.1 * mean, 3),
        }

    def free_box(self, side: float) -> dict[str, Any]:
        """A cubic region above the scene's content."""
        centre = np.array([to_si(part, "m") for part in self.free_position(side)])
        half = side / 2
        return {
            "shape": "box",
            "min": format_lengths(centre - half),
            "max": format_lengths(centre + half),
        }


def scale_of_scene(scene: Scene) -> SceneScale:
    groups = scene.groups().values()
    walls = scene.all_walls().values()
    is_empty = not (groups or walls)
    low, high = (np.zeros(3), np.zeros(3)) if is_empty else content_bounds(scene)
    # The widest single object, not all together, so that adding more does not make new ones grow.
    widths = [2 * max(wall.reach()[[0, 2]]) for wall in walls if wall.shape != "plane"]
    if not widths:
        widths = [2 * np.ptp(group.bounds(), axis=0)[0] for group in groups]
    # The extra 1 % keeps round-off from taking a round width down to the next round number.
    size = round_down(float(max(widths, default=0.0)) * 1.01 or _DEFAULT_SIZE, ROUND_NUMBERS)
    radii = [sum(group.radius_limits()) / 2 for group in groups]
    grain_radius = radii[0] if radii else size / _SIZE_IN_GRAIN_RADII[scene.dimensions]
    return SceneScale(scene, size, low, high, grain_radius, is_empty)


def with_domain_grown(scene: Scene, changes: Changes) -> Changes:
    """The changes, and a larger domain if they put something past its faces."""
    if scene.domain is None or any(path.partition(".")[0] == "domain" for path in changes):
        return changes
    periodic = periodic_axes(scene)
    low, high = scene.domain.bounds()
    unbounded = {
        "domain.min": np.where(periodic, low, -_UNBOUNDED),
        "domain.max": np.where(periodic, high, _UNBOUNDED),
    }
    old_low, old_high = content_bounds(scene)
    new_low, new_high = content_bounds(scene.changed(changes | unbounded))
    if np.max(new_high) >= _UNBOUNDED:  # nothing finite is left, so the bounds are the domain's own
        return changes
    margin = round_down(float(np.max(new_high - new_low)) / 2 or 1.0)
    grown: Changes = {}
    for axis in np.flatnonzero(~periodic):
        if new_low[axis] < min(low[axis], old_low[axis]):
            grown[f"domain.min.{axis}"] = format_length(new_low[axis] - margin, 3)
        if new_high[axis] > max(high[axis], old_high[axis]):
            grown[f"domain.max.{axis}"] = format_length(new_high[axis] + margin, 3)
    return changes | grown
