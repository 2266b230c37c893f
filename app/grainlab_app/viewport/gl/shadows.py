"""Ambient occlusion and contact shadows, in screen space, from the depths of the grains.

A point is occluded by what stands nearer to the eye around it. Samples are taken in opposite pairs,
so that a flat slope does not occlude itself. It is in a contact shadow if a short ray toward the
light passes behind a grain.
"""

import numpy as np
from OpenGL import GL
from vispy import gloo

from grainlab_app.viewport.camera import Camera
from grainlab_app.viewport.geometry.draw_list import DrawList
from grainlab_app.viewport.gl import shaders
from grainlab_app.viewport.gl.surfaces import FACE_FRAGMENT_START, FACE_VERTEX, upload_faces

_SAMPLED_RADII = 500
# Lengths are in grain radii. The constants were chosen by eye, on heaps of a few thousand grains.
_DARKNESS = (
    shaders.FRAGMENT
    + """
uniform sampler2D u_depths;
uniform vec2 u_size;     // in pixels
uniform float u_radius;  // of a typical grain, in eye space
const int PAIRS = 14, RAY_STEPS = 8;
const float REACH = 7.0, RAY_LENGTH = 6.0, GOLDEN_ANGLE = 2.39996;
const vec3 LIGHT = vec3(-0.36, 0.58, 0.73);

float depth_at(vec2 pixel) { return texture2D(u_depths, pixel / u_size).r; }

// How far what is drawn at an offset stands in front of this fragment.
float rise_at(vec2 offset, float depth) {
    float pixels = u_radius * u_lens.w / (1.0 - u_lens.y * (0.5 - depth) / u_lens.z);
    return (depth - depth_at(gl_FragCoord.xy + offset * pixels)) / (u_lens.z * u_radius);
}

// 1 for a grain that is close in front, and 0 for one that flies by far ahead.
float nearness(float rise, float distance) {
    return 1.0 - smoothstep(4.0 + 2.0 * distance, 10.0 + 4.0 * distance, rise);
}

float elevation_sine(vec2 offset, float distance, float depth) {
    float rise = rise_at(offset, depth);
    return rise * inversesqrt(rise * rise + distance * distance) * nearness(rise, distance);
}

float darkness(float depth) {
    float occlusion = 0.0;
    for (int k = 0; k < PAIRS; k++) {
        float share = (float(k) + 1.0) / float(PAIRS);
        float distance = 0.25 + REACH * share * share;
        vec2 offset = distance * vec2(cos(GOLDEN_ANGLE * float(k)), sin(GOLDEN_ANGLE * float(k)));
        float sum = elevation_sine(offset, distance, depth);
        occlusion += max(sum + elevation_sine(-offset, distance, depth), 0.0) / float(2 * PAIRS);
    }
    float shadow = 0.0;
    for (int k = 1; k <= RAY_STEPS; k++) {
        float distance = RAY_LENGTH * float(k) / float(RAY_STEPS);
        float above_ray = rise_at(LIGHT.xy * distance, depth) - LIGHT.z * distance;
        float softness = 0.25 * distance;
        shadow += smoothstep(-softness, softness, above_ray) * nearness(above_ray, 0.0);
    }
    return 1.0 - exp(-1.5 * occlusion - 0.6 * shadow / float(RAY_STEPS));
}
"""
)
_SCREEN_VERTEX = """
attribute vec2 a_corner;
void main() { gl_Position = vec4(a_corner, 1.0, 1.0); }
"""
_ON_GRAINS = (
    _DARKNESS
    + """
void main() {
    // Blending doubles this. Open grains brighten, so that a pile keeps its overall tone.
    gl_FragColor = vec4(vec3(0.62 * (1.0 - darkness(depth_at(gl_FragCoord.xy)))), 1.0);
}
"""
)
_ON_WALLS = (
    _DARKNESS
    + FACE_FRAGMENT_START
    + """
    float depth = to_depth(v_facing.z);
    if (depth > depth_at(gl_FragCoord.xy)) discard;
    gl_FragColor = vec4(0.0, 0.0, 0.0, 0.7 * darkness(depth));
}
"""
)


def typical_radius(radii: np.ndarray) -> float:
    return float(np.median(radii[:: len(radii) // _SAMPLED_RADII + 1]))


class ShadowRenderer:
    """Darkens the grains that have just been drawn, and the walls near them."""

    def __init__(self) -> None:
        self._depths = gloo.Texture2D((1, 1), interpolation="nearest", wrapping="clamp_to_edge")
        self._on_grains = gloo.Program(_SCREEN_VERTEX, _ON_GRAINS)
        self._on_walls = gloo.Program(FACE_VERTEX, _ON_WALLS)
        self._on_grains["a_corner"] = shaders.SQUARE
        self._wall_buffers = shaders.VertexBuffers(self._on_walls)

    def _copy_depths(self, width: int, height: int) -> None:
        """vispy has no call that copies a depth buffer, so this goes to OpenGL itself."""
        context = gloo.get_current_canvas().context
        context.glir.associate(self._depths.glir)
        context.flush_commands()
        GL.glBindTexture(GL.GL_TEXTURE_2D, context.shared.parser.get_object(self._depths.id).handle)
        GL.glCopyTexImage2D(GL.GL_TEXTURE_2D, 0, GL.GL_DEPTH_COMPONENT, 0, 0, width, height, 0)

    def draw(
        self, radius: float, walls: DrawList, camera: Camera, depth_range: float, pixel_ratio: float
    ) -> None:
        """`radius` is that of a typical grain."""
        width, height = (round(side * pixel_ratio) for side in camera.size)
        self._copy_depths(width, height)
        for program in (self._on_grains, self._on_walls):
            shaders.set_camera_uniforms(program, camera, depth_range, pixel_ratio)
            program["u_depths"] = self._depths
            program["u_size"] = (width, height)
            program["u_radius"] = np.float32(max(radius, camera.pixel_size) / camera.half_height)
        # The square is at the far plane, so the depth test leaves only the pixels of grains.
        gloo.set_state(depth_test=True, depth_mask=False, blend=True, depth_func="greater")
        gloo.set_blend_func("dst_color", "src_color", "zero", "one")
        self._on_grains.draw("triangle_strip")
        shaders.set_usual_state()
        gloo.set_state(depth_test=False)
        if upload_faces(self._wall_buffers, walls, camera):
            self._on_walls.draw("triangles")
