"""The OpenGL surface."""

# ruff: noqa: E402 (the backend is chosen before the rest of vispy is imported)

import gc
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import vispy
from PyQt6.QtCore import QSize
from PyQt6.QtGui import QImage
from PyQt6.QtOpenGL import QOpenGLFramebufferObject

from grainlab.errors import GrainlabError
from grainlab.workers.shared_frames import BAR, GRAIN

vispy.use(app="pyqt6", gl="gl+")  # instancing needs the full OpenGL wrapper

from vispy import app, gloo

from grainlab_app.opengl import as_desktop, is_software
from grainlab_app.viewport.camera import Camera
from grainlab_app.viewport.geometry.draw_list import DrawList, MapLayers
from grainlab_app.viewport.geometry.level_of_detail import reduce_detail
from grainlab_app.viewport.geometry.velocity_arrows import arrows_for
from grainlab_app.viewport.gl.bars import (
    GRAIN_SCALE_WITH_BONDS,
    GRAIN_SCALE_WITH_FORCES,
    BarRenderer,
)
from grainlab_app.viewport.gl.cells import CellRenderer
from grainlab_app.viewport.gl.shaders import set_usual_state
from grainlab_app.viewport.gl.shadows import ShadowRenderer, typical_radius
from grainlab_app.viewport.gl.spheres import SphereRenderer
from grainlab_app.viewport.gl.surfaces import SurfaceRenderer


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """A closed window's canvas, if it were collected now, would leave no OpenGL context current."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Canvas(app.Canvas):
    """Draws its public attributes, which `RenderState` sets. It repaints only on `update`.

    In software OpenGL its own widget is never shown, and a `SoftwareView` calls `draw_image`.
    """

    def __init__(self, camera: Camera) -> None:
        self.is_software = is_software()
        super().__init__(keys=None, autoswap=False)
        self.native.setFormat(as_desktop(self.native.format()))  # vispy ignores Qt's default
        self.camera = camera
        self.draw_list = DrawList()
        self.grid = DrawList()
        self.maps = MapLayers()
        self.grains = np.zeros(0, GRAIN)
        self.colors = np.zeros((0, 3), np.float32)
        self.force_bars = np.zeros(0, BAR)
        self.is_2d = False
        self.bond_bars = np.zeros(0, BAR)
        self.bonded_groups: list[int] = []  # the groups whose bonds are drawn
        self.arrows: tuple[float, str] | None = None  # the speed of a full one, and their colour
        self.background = "black"
        self.show_shadows = True  # in the view; a picture always has them
        # A sphere around the scene, which sets the range of depth.
        self.centre = np.zeros(3)
        self.radius = 1.0
        self.cpu_seconds = 0.0  # that the last draw took in software; 0 with a graphics card
        self.pixel_seconds = 0.0  # the part of that which went on filling pixels
        self.frames_drawn = 0
        self._spheres = SphereRenderer()
        self._shadows = ShadowRenderer()
        self._bars = BarRenderer()
        self._cells = CellRenderer()
        self._surfaces = SurfaceRenderer()
        self._view_framebuffer: QOpenGLFramebufferObject | None = None
        self._framebuffer: gloo.FrameBuffer | None = None

    @property
    def can_cast_shadows(self) -> bool:
        """Force chains are to be seen between the grains, where shadows would hide them."""
        return len(self.grains) > 0 and not self.is_2d and not len(self.force_bars)

    def _make_current(self) -> None:
        if self.native.context() is None:
            self.native.grabFramebuffer()  # creates the context of a canvas that is never shown
        if not self.native.isValid():
            raise GrainlabError("OpenGL cannot draw here; `grainlab doctor` names what is missing")
        self.set_current()

    @_without_garbage_collection()
    def draw_image(self, pixel_ratio: float, shadows: bool = False) -> QImage:
        """The view, drawn off the screen with `pixel_ratio` pixels for each of the camera's."""
        started = time.perf_counter()
        size = QSize(*(max(round(side * pixel_ratio), 1) for side in self.camera.size))
        self._make_current()
        self.context.flush_commands()  # or vispy would bind its own framebuffer later
        if self._view_framebuffer is None or self._view_framebuffer.size() != size:
            # Qt's has 24 bits of depth, which a close zoom needs. vispy's has 16.
            depth = QOpenGLFramebufferObject.Attachment.Depth
            self._view_framebuffer = QOpenGLFramebufferObject(size, depth)
        self._view_framebuffer.bind()
        self._paint(self.camera, pixel_ratio, shadows)
        self.context.flush_commands()
        submitted = time.perf_counter()
        image = self._view_framebuffer.toImage()  # llvmpipe fills the pixels only when asked
        image.convertTo(QImage.Format.Format_ARGB32_Premultiplied)
        image.reinterpretAsFormat(QImage.Format.Format_RGB32)  # its alpha means nothing
        if not shadows:  # those are left out of a moving view, whose pace these figures set
            self.pixel_seconds = time.perf_counter() - submitted
            self.cpu_seconds = submitted - started + self.pixel_seconds
        self.frames_drawn += 1
        return image

    @_without_garbage_collection()
    def picture(self, camera: Camera, pixel_ratio: float) -> np.ndarray:
        """Rows of RGBA, drawn off the screen with `pixel_ratio` pixels for each of the camera's."""
        shape = round(camera.size[1] * pixel_ratio), round(camera.size[0] * pixel_ratio)
        self._make_current()
        if self._framebuffer is None or self._framebuffer.shape != shape:
            buffers = gloo.RenderBuffer(shape, "color"), gloo.RenderBuffer(shape, "depth")
            self._framebuffer = gloo.FrameBuffer(*buffers)
        with self._framebuffer:
            self._paint(camera, pixel_ratio, shadows=True)
            pixels = np.ascontiguousarray(self._framebuffer.read())
        self.context.flush_commands()
        return pixels

    def _paint(self, camera: Camera, pixel_ratio: float, shadows: bool) -> None:
        gloo.set_viewport(
            0, 0, round(camera.size[0] * pixel_ratio), round(camera.size[1] * pixel_ratio)
        )
        set_usual_state()
        gloo.set_state(depth_mask=True)
        gloo.clear(color=self.background, depth=True)
        depth_range = 4 * (self.radius + float(np.linalg.norm(camera.target - self.centre)))
        depth_range = max(depth_range, 8 * camera.half_height)
        self._surfaces.draw(self.grid, camera, depth_range, pixel_ratio)
        grains, colors = reduce_detail(self.grains, self.colors, camera, self.is_2d)
        if len(self.force_bars):  # grains are dimmed, and in 3D shrunk, to show the bars
            grains = grains.copy()
            colors = 0.25 * colors + 0.35 * colors.mean(axis=1)[:, None]
            if not self.is_2d:
                grains["radius"] *= GRAIN_SCALE_WITH_FORCES
        elif self.bonded_groups and not self.is_2d:
            grains = grains.copy()
            grains["radius"][np.isin(grains["group"], self.bonded_groups)] *= GRAIN_SCALE_WITH_BONDS
        self._spheres.culling = self.is_software and not self.is_2d
        self._spheres.draw(grains, colors, camera, depth_range, pixel_ratio)
        if shadows and self.can_cast_shadows:
            radius = typical_radius(grains["radius"])
            self._shadows.draw(radius, self.draw_list, camera, depth_range, pixel_ratio)
        self._bars.draw_forces(self.force_bars, self.is_2d, camera, depth_range, pixel_ratio)
        self._bars.draw_bonds(self.bond_bars, self.is_2d, camera, depth_range, pixel_ratio)
        self._cells.draw(self.maps.on_walls, False, camera, depth_range, pixel_ratio)
        self._surfaces.draw(self.draw_list, camera, depth_range, pixel_ratio)
        self._cells.draw(self.maps.on_top, True, camera, depth_range, pixel_ratio)
        if self.maps.lines.lines:
            self._surfaces.draw(self.maps.lines, camera, depth_range, pixel_ratio, on_top=True)
        if self.arrows is not None:
            self._surfaces.draw(
                arrows_for(grains, *self.arrows, camera), camera, depth_range, pixel_ratio
            )

    @_without_garbage_collection()
    def on_draw(self, event: object) -> None:
        if not self.is_software:
            self.camera.size = (max(self.native.width(), 1), max(self.native.height(), 1))
            self._paint(self.camera, self.native.devicePixelRatioF(), self.show_shadows)
            self.frames_drawn += 1
