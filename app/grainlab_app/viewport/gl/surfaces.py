"""Translucent faces and crisp lines."""

import numpy as np
from vispy import gloo

from grainlab_app.viewport.camera import Camera
from grainlab_app.viewport.geometry.draw_list import DrawList
from grainlab_app.viewport.gl import shaders

# Periodic walls are cut at the domain's faces, which are at -1 and 1 of the `cell` coordinates.
_CLIP_TO_CELL = "if (any(greaterThan(abs(v_cell), vec3(1.0005)))) discard;"
FACE_VERTEX = (
    shaders.VERTEX
    + """
attribute vec3 a_point;
attribute vec3 a_normal;
attribute vec3 a_cell;
attribute vec4 a_color;
varying vec4 v_color, v_facing;
varying vec3 v_cell;
void main() {
    gl_Position = to_clip(a_point);
    vec3 to_eye = normalize(vec3(0.0, 0.0, 1.0) - u_lens.y * a_point);
    v_facing = vec4(dot(a_normal, to_eye), dot(a_normal, vec3(-0.36, 0.58, 0.73)), a_point.z, 0.0);
    v_color = a_color;
    v_cell = a_cell;
}
"""
)
# How a fragment shader for `FACE_VERTEX` begins. It leaves `main` open.
FACE_FRAGMENT_START = (
    """
varying vec4 v_color, v_facing;
varying vec3 v_cell;
void main() {
    """
    + _CLIP_TO_CELL
)
_FACE_FRAGMENT = (
    shaders.FRAGMENT
    + FACE_FRAGMENT_START
    + """
    float grazing = 1.0 - abs(v_facing.x);  // glass is more opaque edge on
    grazing *= grazing;
    float opacity = v_color.a * (0.6 + 0.5 * abs(v_facing.y) + 3.0 * grazing * grazing);
    gl_FragColor = vec4(v_color.rgb, opacity);
    gl_FragDepth = to_depth(v_facing.z);
}
"""
)
# Each line is a rectangle on the screen, in which the fragments draw a capsule.
_LINE_VERTEX = (
    shaders.VERTEX
    + """
attribute vec2 a_corner;
attribute vec4 a_start;
attribute vec4 a_end;  // in eye space, and the half width in pixels
attribute vec3 a_start_cell;
attribute vec3 a_end_cell;
attribute vec4 a_color;
varying vec4 v_color, v_capsule;
varying vec3 v_cell;
varying vec2 v_depth;
vec3 in_front(vec3 p, vec3 q) {
    float w = shrink(p);
    return w < 2.0 * NEAR ? mix(p, q, min((2.0 * NEAR - w) / max(shrink(q) - w, 1e-9), 1.0)) : p;
}
void main() {
    vec3 a = in_front(a_start.xyz, a_end.xyz), b = in_front(a_end.xyz, a_start.xyz);
    vec2 along = (b.xy / shrink(b) - a.xy / shrink(a)) * u_lens.w;
    float span = length(along), margin = a_start.w + 1.0;
    along = span > 1e-4 ? along / span : vec2(1.0, 0.0);
    vec3 p = a_corner.x < 0.0 ? a : b;
    vec2 nudge = (a_corner.x * along + a_corner.y * vec2(-along.y, along.x)) * margin;
    float w = shrink(p);
    gl_Position = to_clip(p + vec3(nudge / u_lens.w * w, 0.0));
    // Multiplied by w here and divided in the fragment, these vary evenly across the screen.
    v_capsule = vec4(a_corner * vec2(span / 2.0 + margin, margin), span / 2.0, a_start.w) * w;
    v_depth = vec2(p.z, w);
    v_cell = a_corner.x < 0.0 ? a_start_cell : a_end_cell;
    v_color = a_color;
}
"""
)
_LINE_FRAGMENT = (
    shaders.FRAGMENT
    + """
varying vec4 v_color, v_capsule;
varying vec3 v_cell;
varying vec2 v_depth;
void main() {
    """
    + _CLIP_TO_CELL
    + """
    vec4 c = v_capsule / v_depth.y;
    float beyond = max(abs(c.x) - c.z, 0.0);
    float cover = clamp(c.w + 0.5 - length(vec2(beyond, c.y)), 0.0, 1.0);
    if (beyond > 0.0 && v_color.a < 0.99) discard;  // translucent caps would bead at the joints
    gl_FragColor = vec4(v_color.rgb, v_color.a * cover);
    gl_FragDepth = to_depth(v_depth.x + 1.0 / u_lens.w);
}
"""
)


def upload_faces(buffers: shaders.VertexBuffers, draw_list: DrawList, camera: Camera) -> bool:
    """For `FACE_VERTEX`. Returns whether there are any."""
    faces = np.concatenate([np.zeros((0, 10)), *draw_list.faces])
    if len(faces):
        buffers.upload(
            a_point=camera.to_eye(faces[:, :3]),
            a_normal=faces[:, 3:6] @ camera.basis().T,
            a_cell=draw_list.to_cell(faces[:, :3]),
            a_color=faces[:, 6:],
        )
    return len(faces) > 0


class SurfaceRenderer:
    """Draws a `DrawList`, in one call for its faces and one for its lines."""

    def __init__(self) -> None:
        self._faces = gloo.Program(FACE_VERTEX, _FACE_FRAGMENT)
        self._lines = gloo.Program(_LINE_VERTEX, _LINE_FRAGMENT)
        self._lines["a_corner"] = shaders.SQUARE
        self._face_buffers = shaders.VertexBuffers(self._faces)
        self._line_buffers = shaders.VertexBuffers(self._lines, divisor=1)

    def draw(
        self,
        draw_list: DrawList,
        camera: Camera,
        depth_range: float,
        pixel_ratio: float,
        on_top: bool = False,
    ) -> None:
        """Draw over the grains. Unless it is `on_top`, it is hidden where they are in front."""
        gloo.set_state(depth_test=not on_top, depth_mask=False, blend=True)
        if upload_faces(self._face_buffers, draw_list, camera):
            shaders.set_camera_uniforms(self._faces, camera, depth_range, pixel_ratio)
            self._faces.draw("triangles")
        lines = np.concatenate([np.zeros((0, 11)), *draw_list.lines])
        if len(lines):
            half_width = lines[:, 10:] * pixel_ratio / 2
            self._line_buffers.upload(
                a_start=np.hstack([camera.to_eye(lines[:, :3]), half_width]),
                a_end=np.hstack([camera.to_eye(lines[:, 3:6]), half_width]),
                a_start_cell=draw_list.to_cell(lines[:, :3]),
                a_end_cell=draw_list.to_cell(lines[:, 3:6]),
                a_color=lines[:, 6:10],
            )
            shaders.set_camera_uniforms(self._lines, camera, depth_range, pixel_ratio)
            self._lines.draw("triangle_strip")
