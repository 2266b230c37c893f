"""An equation in LaTeX, as a picture for the manual."""

import numpy as np
from PyQt6.QtGui import QColor, QImage

_POINTS = 13
_DOTS_PER_INCH = 96


def equation_image(latex: str, color: QColor, pixel_ratio: float) -> QImage:
    from matplotlib.font_manager import FontProperties
    from matplotlib.mathtext import MathTextParser

    font = FontProperties(size=_POINTS, math_fontfamily="stix")
    displayed = latex.replace(r"\frac", r"\dfrac")  # mathtext would set fractions as in a line
    drawn = MathTextParser("agg").parse(f"${displayed}$", _DOTS_PER_INCH * pixel_ratio, font)
    coverage = np.asarray(drawn.image)
    height, width = coverage.shape
    pixels = np.empty((height, width, 4), np.uint8)
    pixels[..., :3] = color.getRgb()[:3]
    pixels[..., 3] = coverage
    image = QImage(pixels.tobytes(), width, height, QImage.Format.Format_RGBA8888).copy()
    image.setDevicePixelRatio(pixel_ratio)
    return image
