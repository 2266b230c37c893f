"""A line toward the planet that the scene orbits, which is too far away to draw."""

import math

import numpy as np
from PyQt6.QtGui import QPainter

from grainlab_app.theme import SERIES, Theme
from grainlab_app.viewport.camera import Camera
from grainlab_app.viewport.overlays.painting import paint_line, paint_tag
from grainlab_app.viewport.render_state import RenderState

_TAIL, _TIP = 0.72, 0.86  # of the way from the middle of the view to its nearest edge
_BARB = 7  # pixels


def paint_planet_direction(
    painter: QPainter, camera: Camera, render_state: RenderState, theme: Theme
) -> None:
    planet = render_state.planet
    if planet is None or planet.orbit is None:
        return
    centre = planet.centre_at(render_state.frame.time if render_state.frame else 0.0)
    distance = math.hypot(*centre)
    way = camera.basis()[:2] @ centre / distance * (1, -1)  # short when it points at the viewer
    tail, tip = np.divide(camera.size, 2) + np.outer((_TAIL, _TIP), way) * min(camera.size) / 2
    across = np.array([way[1], -way[0]]) / 2
    paint_line(painter, np.array([tail, tip]), SERIES[1], 2)
    paint_line(painter, tip + _BARB * np.array([across - way, (0, 0), -across - way]), SERIES[1], 2)
    text = f"Planet, {distance / planet.radius:.1f} radii away"
    paint_tag(painter, (tip[0], tip[1]), text, theme)
