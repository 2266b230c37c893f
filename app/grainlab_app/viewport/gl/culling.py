"""Occlusion culling for software OpenGL: grains hidden behind others are not drawn.
It needs a compiled kernel, which is loaded on a thread the first time that it is of use.
"""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache

import numpy as np

from grainlab_app.viewport.camera import Camera

_MIN_GRAINS = 3000  # with fewer, too few are hidden to be worth culling

Culler = Callable[[np.ndarray, float, int, int], np.ndarray]


def _load() -> Culler:
    from grainlab.geometry.occlusion import visible_spheres

    visible_spheres(np.ones((1, 4), np.float32), 0.0, 1, 1)
    return visible_spheres


@cache
def load_kernel() -> Future[Culler]:
    """Start loading the kernel. Later calls return the same future."""
    pool = ThreadPoolExecutor(1, "grainlab-culling")
    future = pool.submit(_load)
    pool.shutdown(wait=False)
    return future


def visible_rows(spheres: np.ndarray, camera: Camera, pixel_ratio: float) -> np.ndarray | None:
    """The rows of the visible spheres, from back to front; or None, to draw all."""
    if len(spheres) < _MIN_GRAINS or not load_kernel().done() or load_kernel().exception():
        return None
    width, height = (round(side * pixel_ratio) for side in camera.size)
    return load_kernel().result()(spheres, camera.inv_eye_distance, width, height)
