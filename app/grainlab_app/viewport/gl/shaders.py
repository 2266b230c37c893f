"""What every shader shares: the way from eye space to the screen, and depth.

Depth is linear in distance and written by each fragment, so spheres cut each other and the
walls where they truly do, at any zoom.
"""

from typing import Any

import numpy as np
from vispy import gloo

from grainlab_app.viewport.camera import Camera

SQUARE = np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]], np.float32)

_UNIFORMS = """
uniform vec4 u_lens;  // height / width, 1 / eye distance, depth per unit, pixels per unit
"""
VERTEX = (
    _UNIFORMS
    + """
const float NEAR = 0.02;
float shrink(vec3 eye) { return 1.0 - u_lens.y * eye.z; }
vec4 to_clip(vec3 eye) {
    float w = shrink(eye);
    return vec4(eye.x * u_lens.x, eye.y, w - 2.0 * NEAR, w);
}
"""
)
FRAGMENT = (
    _UNIFORMS
    + """
float to_depth(float z) { return 0.5 - z * u_lens.z; }
"""
)


def set_camera_uniforms(
    program: Any, camera: Camera, depth_range: float, pixel_ratio: float
) -> None:
    """Set the shared uniforms. Nothing is further than `depth_range` metres from the target."""
    width, height = camera.size
    depth = 0.5 * camera.half_height / depth_range
    program["u_lens"] = (height / width, camera.inv_eye_distance, depth, height * pixel_ratio / 2)


def set_usual_state() -> None:
    """Nearer hides farther, and a translucent colour is laid over what is there."""
    gloo.set_state(depth_func="lequal")
    gloo.set_blend_func("src_alpha", "one_minus_src_alpha", "zero", "one")


class VertexBuffers:
    """The buffers behind a program's attributes. With a `divisor` of 1 they are per instance."""

    def __init__(self, program: Any, divisor: int | None = None) -> None:
        self._program = program
        self._divisor = divisor
        self._buffers: dict[str, Any] = {}

    def upload(self, **columns: np.ndarray) -> None:
        for name, column in columns.items():
            # vispy misreads the shape of an array whose type has been through a pickle.
            data = np.ascontiguousarray(column, np.float32).view(np.float32)
            if name in self._buffers:
                self._buffers[name].set_data(data)
            else:
                self._buffers[name] = gloo.VertexBuffer(data, divisor=self._divisor)
            self._program[name] = self._buffers[name]
