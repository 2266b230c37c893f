"""A camera that orbits a target, with z up.

*Eye space* has the target at its origin, x to the right, y up and z toward the viewer. Its unit
is half the height of the view at the target, so no size of scene strains single precision.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from grainlab.units.conversion import round_down

_TAN_HALF_FOV = math.tan(math.radians(13))  # the vertical field of view is 26°
_ORBIT_RADIANS_PER_PIXEL = 0.007
_MAX_SNAP_PIXELS = 14  # the snap step is the largest round length within this
_FIT_MARGIN = 1.1


@dataclass
class Camera:
    """A view of `target`, in perspective or orthographic. Angles are in radians."""

    target: np.ndarray = field(default_factory=lambda: np.zeros(3))
    half_height: float = 1.0  # metres
    azimuth: float = 0.0
    elevation: float = 0.0
    perspective: bool = True
    size: tuple[float, float] = (1, 1)  # of the view, in logical pixels

    @property
    def inv_eye_distance(self) -> float:
        """1 / the eye's distance in eye space. 0 without perspective."""
        return _TAN_HALF_FOV if self.perspective else 0.0

    @property
    def pixel_size(self) -> float:
        """The width of a pixel at the target, in metres."""
        return 2 * self.half_height / self.size[1]

    def basis(self) -> np.ndarray:
        """Rows right, up and back, in the world."""
        sin = math.sin(self.azimuth)
        cos = math.cos(self.azimuth)
        level = math.cos(self.elevation)
        rise = math.sin(self.elevation)
        right = cos, sin, 0.0
        up = -sin * rise, cos * rise, level
        back = sin * level, -cos * level, rise
        return np.array([right, up, back])

    def to_eye(self, points: np.ndarray) -> np.ndarray:
        """World points in eye space."""
        return np.einsum("...j,ij->...i", points - self.target, self.basis() / self.half_height)

    def project(self, points: ArrayLike) -> np.ndarray:
        """World points as pixels from the top left."""
        eye = self.to_eye(np.asarray(points, float))
        on_screen = eye[..., :2] / np.maximum(1 - self.inv_eye_distance * eye[..., 2:], 1e-3)
        return (on_screen * (1, -1) * self.size[1] + self.size) / 2

    def point_on_target_plane(self, pixel: tuple[float, float]) -> np.ndarray:
        """The point under a pixel that is as far away as the target."""
        x, y = np.subtract(pixel, np.divide(self.size, 2)) * self.pixel_size
        return self.target + np.array([x, -y]) @ self.basis()[:2]

    def ray(self, pixel: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
        """The line of sight through a pixel: its point as far as the target, and its direction."""
        point = self.point_on_target_plane(pixel)
        back = self.basis()[2]
        direction = (point - self.target) * self.inv_eye_distance / self.half_height - back
        return point, direction / np.linalg.norm(direction)

    def point_on_plane(
        self, pixel: tuple[float, float], point: np.ndarray, normal: np.ndarray
    ) -> np.ndarray:
        """Where the line of sight through a pixel meets a plane."""
        start, direction = self.ray(pixel)
        return start + direction * np.dot(point - start, normal) / (
            np.dot(direction, normal) or 1e-12
        )

    def distance_along_line(
        self, pixel: tuple[float, float], point: np.ndarray, line: np.ndarray
    ) -> float:
        """How far from `point` a line comes nearest to the line of sight through a pixel."""
        start, direction = self.ray(pixel)
        across = line - direction * np.dot(line, direction)
        return float(np.dot(start - point, across) / max(np.dot(across, line), 1e-6))

    def pixel_size_at(self, point: np.ndarray) -> float:
        """The width of a pixel at a point, in metres."""
        return self.pixel_size * max(1 - self.inv_eye_distance * float(self.to_eye(point)[2]), 1e-3)

    @property
    def snap_step(self) -> float:
        """The round length that drags snap to at this zoom."""
        return round_down(_MAX_SNAP_PIXELS * self.pixel_size)

    def orbit(self, dx: float, dy: float) -> None:
        """Turn the scene as if dragged by this many pixels."""
        self.azimuth -= dx * _ORBIT_RADIANS_PER_PIXEL
        self.elevation = min(
            max(self.elevation + dy * _ORBIT_RADIANS_PER_PIXEL, -math.pi / 2), math.pi / 2
        )

    def pan(self, dx: float, dy: float) -> None:
        """Slide the scene by this many pixels."""
        self.target = self.target + np.array([-dx, dy]) @ self.basis()[:2] * self.pixel_size

    def zoom(self, factor: float, pixel: tuple[float, float]) -> None:
        """Come nearer by `factor`, keeping still what is under a pixel."""
        anchor = self.point_on_target_plane(pixel)
        factor = self.half_height / min(max(self.half_height / factor, 1e-10), 1e10)
        self.target = anchor + (self.target - anchor) / factor
        self.half_height /= factor

    def fit_within(self, points: np.ndarray, left: float, top: float, bottom: float) -> None:
        """Frame these points, leaving margins of so many pixels."""
        width, height = whole = self.size
        self.size = (width - left, height - top - bottom)
        self.fit(points)
        self.half_height *= height / self.size[1]
        self.size = whole
        self.pan(left / 2, (top - bottom) / 2)

    def fit(self, points: np.ndarray) -> None:
        """Frame these points."""
        basis = self.basis()
        rotated = points @ basis.T
        middle = (rotated.min(axis=0) + rotated.max(axis=0)) / 2
        x, y, z = (rotated - middle).T
        half_heights = np.maximum(np.abs(x) * self.size[1] / self.size[0], np.abs(y)) * _FIT_MARGIN
        self.target = middle @ basis
        self.half_height = (
            float((half_heights + self.inv_eye_distance * z).max()) or self.half_height
        )
