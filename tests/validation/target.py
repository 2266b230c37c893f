"""python -m tests.validation.target: prints the beads of `impact` and `brazilian-disk`.

Schwartz et al. 2013, section 4.1, give a recipe and no coordinates: three layers, each a ring of
16 beads around 14 more, the top like the bottom, and all pressed together.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import pdist

RADIUS = 2.4  # mm


def ring(count, radius, turn):
    angles = 2 * np.pi * (np.arange(count) + turn) / count
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def beads():
    """Centres in mm, with the layers along y."""
    rim = RADIUS / np.sin(np.pi / 16)
    rings = np.column_stack([ring(16, rim, 0), np.zeros(16), ring(16, rim, 0.5), np.zeros(16)])
    inner = [np.vstack([ring(10, 7.7, turn), ring(4, 3.3, turn + 0.2)]) for turn in (0.1, 0.6)]
    start = np.column_stack([inner[0], np.full(14, 4.0), inner[1], np.zeros(14)])

    def stacked(x):
        top, middle = (
            np.vstack([rings[:, k : k + 3], x[1:].reshape(14, 6)[:, k : k + 3]]) for k in (0, 3)
        )
        top[:16, 2], middle[:, 2] = x[0], 0.0
        return np.vstack([top * (1, 1, -1), middle, top])

    def energy(x):
        points = stacked(x)
        pressed = np.maximum(2 * RADIUS - pdist(points), 0.0)
        return (pressed**2).sum() + 0.05 * np.abs(points[:, 2]).sum()

    return stacked(minimize(energy, np.append(4.2, start), method="BFGS").x)[:, [0, 2, 1]]


if __name__ == "__main__":
    points = [f"[{x:.3f}e-3, {y:.3f}e-3, {z:.3f}e-3]," for x, y, z in beads().round(3) + 0.0]
    for k in range(0, len(points), 2):
        print(" ", *points[k : k + 2])
