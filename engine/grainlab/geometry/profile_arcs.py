"""A straight piece or a circular arc of a drawn line, in its plane; see `schema/profile.py`.

It is given as in a patch: it starts at a[:2], its chord is b[:2], and its bulge is b[2].
"""

import math
from typing import Any, NamedTuple

from grainlab.compiled.jit import inline
from grainlab.compiled.simd import Lanes, maximum, minimum, sqrt

type Pair = tuple[float, float]
# A flatter arc counts as straight, since its centre would be too far off to keep the digits.
_LEAST_BULGE = 1e-6


class OnArc(NamedTuple):
    """The point of an arc that is nearest to another."""

    point: Pair
    tangent: Pair  # of length 1, toward the arc's end
    curvature: float  # positive where it turns left
    is_end: bool


@inline
def is_straight(b: Any) -> bool:
    return bool(abs(b[2]) < _LEAST_BULGE)


@inline
def nearest_on_arc(a: Any, b: Any, x: float, z: float) -> OnArc:
    """For the chord d and the bulge β, the centre is (1 − β²)/4β times d to the left of its middle.

    The curvature is 4β / (|d| (1 + β²)).
    """
    x -= a[0]
    z -= a[1]
    chord = math.sqrt(b[0] * b[0] + b[1] * b[1])
    along = (x * b[0] + z * b[1]) / (chord * chord)
    if is_straight(b):
        t = min(max(along, 0.0), 1.0)
        return OnArc(
            (a[0] + t * b[0], a[1] + t * b[1]), (b[0] / chord, b[1] / chord), 0.0, t != along
        )

    bulge = b[2]
    to_left = (1 - bulge * bulge) / (4 * bulge)
    centre_x = b[0] / 2 - b[1] * to_left
    centre_z = b[1] / 2 + b[0] * to_left
    curvature = 4 * bulge / (chord * (1 + bulge * bulge))
    arm_x = x - centre_x
    arm_z = z - centre_z
    is_past_start = bulge * (arm_x * centre_z - arm_z * centre_x) > 0
    is_before_end = bulge * (arm_x * (b[1] - centre_z) - arm_z * (b[0] - centre_x)) > 0
    is_end = not (is_past_start and is_before_end)
    if is_end:
        x = b[0] * (along > 0.5)
        z = b[1] * (along > 0.5)
    else:
        to_rim = 1 / (abs(curvature) * math.sqrt(arm_x * arm_x + arm_z * arm_z))
        x = centre_x + arm_x * to_rim
        z = centre_z + arm_z * to_rim
    tangent = ((centre_z - z) * curvature, (x - centre_x) * curvature)
    return OnArc((a[0] + x, a[1] + z), tangent, curvature, is_end)


@inline
def hollowness(a: Any, b: Any, on: OnArc, normal: Pair) -> float:
    """The curvature κ of the largest circle that touches the arc there, and holds none of it.

    Its centre is along `normal`. The arc's far end e decides: κ = 2 n·e / |e|². It is 0 or less
    if all of the arc lies behind the tangent.
    """
    x = a[0] - on.point[0]
    z = a[1] - on.point[1]
    if (x + b[0]) ** 2 + (z + b[1]) ** 2 > x * x + z * z:
        x += b[0]
        z += b[1]
    return 0.0 if is_straight(b) else 2 * (normal[0] * x + normal[1] * z) / (x * x + z * z)


@inline
def least_distance_to_arc(a: Any, b: Any, x: Lanes, z: Lanes) -> Lanes:
    """For lanes of points: the distance from the chord, less the arc's height |βd|/2 over it."""
    x = x - a[0]
    z = z - a[1]
    chord_squared = b[0] * b[0] + b[1] * b[1]
    t = minimum(maximum((x * b[0] + z * b[1]) * (1 / chord_squared), 0.0), 1.0)
    x = x - t * b[0]
    z = z - t * b[1]
    return maximum(sqrt(x * x + z * z) - abs(b[2]) * math.sqrt(chord_squared) / 2, 0.0)
