"""Fits the apparatus into a view, clear of the legends and the scale bar."""

from dataclasses import replace

import numpy as np
from PyQt6.QtGui import QFontMetrics

from grainlab_app.viewport.camera import Camera
from grainlab_app.viewport.colors import Legend
from grainlab_app.viewport.overlays.legend_axes import SCALE_BAR_CORNER, legend_box

Corner = tuple[float, float]  # the width and the height of a corner of the view, in pixels
_MOST_RESERVED = 0.4  # of a side of the view; in a smaller view, the apparatus matters more


def legend_corner(legends: list[Legend], metrics: QFontMetrics) -> Corner:
    """What the legends take at the top left, one below the other."""
    boxes = [box for legend in legends if not (box := legend_box(legend, metrics)).isEmpty()]
    if not boxes:
        return 0.0, 0.0
    return max(box.right() for box in boxes), boxes[0].top() + sum(box.height() for box in boxes)


def fit_clear_of_overlays(
    camera: Camera, points: np.ndarray, legends: Corner, text_scale: float
) -> None:
    """Take the largest framing in which the box around the points enters neither corner."""
    width, height = camera.size
    legend_width, legend_height = np.multiply(legends, text_scale)
    bar_width, bar_height = np.multiply(SCALE_BAR_CORNER, text_scale)
    clear = []
    for left, top in ((0, 0), (legend_width, 0), (0, legend_height)):
        for bottom in (0, bar_height):
            if left > _MOST_RESERVED * width or top + bottom > _MOST_RESERVED * height:
                continue
            trial = replace(camera)
            trial.fit_within(points, left, top, bottom)
            pixels = trial.project(points)
            low = pixels.min(axis=0)
            high = pixels.max(axis=0)
            meets_legend = low[0] < legend_width and low[1] < legend_height
            meets_bar = high[0] > width - bar_width and high[1] > height - bar_height
            if not (meets_legend or meets_bar):
                clear.append(trial)
    if not clear:
        camera.fit(points)
        return
    best = min(clear, key=lambda trial: trial.half_height)
    camera.target = best.target
    camera.half_height = best.half_height
