"""Where a body is on a conic orbit, at a time from periapsis.

With μ = GM, periapsis q and eccentricity e, the universal anomaly χ gives for every e

    √μ t = q χ + e χ³ S(z),    x = q − χ² C(z),    y = √(q(1 + e)) χ (1 − z S(z)),

where z = (1 − e) χ²/q, and C and S are Stumpff's functions. Periapsis lies along x.
"""

import math

_BISECTIONS = 52  # the bits of a double
_SERIES_BELOW = 1e-3  # |z|; the closed forms then lose more digits than three terms do


def _stumpff(z: float) -> tuple[float, float]:
    """C(z) and S(z)."""
    if abs(z) < _SERIES_BELOW:
        return 1 / 2 - z / 24 + z**2 / 720, 1 / 6 - z / 120 + z**2 / 5040
    root = math.sqrt(abs(z))
    cos, sin = (math.cos(root), math.sin(root)) if z > 0 else (math.cosh(root), math.sinh(root))
    return (1 - cos) / z, (root - sin) / (z * root)


def orbit_position(
    mu: float, periapsis: float, eccentricity: float, time: float
) -> tuple[float, float]:
    """x and y, from the focus."""
    # Lengths are in units of q here, and times in units of √(q³/μ).
    elapsed = time * math.sqrt(mu / periapsis**3)
    if eccentricity < 1:
        elapsed = math.remainder(elapsed, math.tau / (1 - eccentricity) ** 1.5)

    def lateness(anomaly: float) -> float:
        _, s = _stumpff((1 - eccentricity) * anomaly**2)
        return anomaly + eccentricity * anomaly**3 * s - abs(elapsed)

    upper = 1 / math.sqrt(1 + eccentricity)
    while lateness(upper) < 0:
        upper *= 2
    # By bisection, since the window calls this, and importing scipy's solvers would stall it.
    lower = 0.0
    for _ in range(_BISECTIONS):
        middle = (lower + upper) / 2
        lower, upper = (middle, upper) if lateness(middle) < 0 else (lower, middle)
    anomaly = math.copysign(lower, elapsed)
    z = (1 - eccentricity) * anomaly**2
    c, s = _stumpff(z)
    y = math.sqrt(1 + eccentricity) * anomaly * (1 - z * s)
    return periapsis * (1 - anomaly**2 * c), periapsis * y
