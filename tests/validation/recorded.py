"""Our own results, as docs/validation.md states them. A run fails when one of them has moved.

Each is a value and how far it may move. A chaotic run comes out differently on another processor,
so that distance allows for a seed's scatter. It does not say whether we agree with a paper.
"""

RECORDED = {
    "opening": {"exponent": (2.72, 0.3), "widest flow": (2.536, 0.12)},
    "tumbler": {
        f"angle at Fr = {froude}": (angle, 2)
        for froude, angle in (
            (0.001, 12.9), (0.01, 16.6), (0.05, 21.4), (0.1, 25.2), (0.3, 38.5), (0.5, 49.5),
        )
    },
    "btr": {
        "along": (0.71, 0.1),
        "across": (0.06, 0.1),
        "degrees": (63.3, 2),
        "core": (0.20, 0.04),
        "rim": (0.73, 0.05),
    },
    "nanopowder": {
        "packing fraction": (0.253, 0.006),
        "cycles": (7.3, 1.2),
        "movable clusters": (0, 0),
    },
    "brazilian": {f"strength at {speed}": (0.467, 0.02) for speed in (0.1, 0.4, 1, 4, 10)}
    | {"strength at 4, with release": (0.248, 0.04)},
    "impact": {
        "median remnant, with release": (0.81, 0.06),
        "whole, with release": (8, 1),
        "least area, with release": (0.012, 0.008),
        "median remnant, without": (1.0, 0.012),
        "whole, without": (28, 0),
        "least area, without": (0.671, 0.03),
    },
    "brazil_nut": {"earth": (2.93, 0.35), "moon": (1.12, 0.14), "ceres": (0.58, 0.08)},
    "density": {
        "light above heavy at 1 m/s": (-1.55, 0.15),
        "light above heavy at 3 m/s": (-1.36, 0.3),
        "light above heavy at 5 m/s": (-0.18, 0.45),
    },
    "ejection": {
        "fastest over the floor's 0.01 m/s": (2.02, 0.1),
        "fastest over the floor's 0.03 m/s": (2.04, 0.1),
        "fastest over the floor's 0.1 m/s": (2.04, 0.1),
    },
    "quake": {
        "front at 100 m/s": (251, 15),
        "unbound at 100 m/s": (0.032, 0.015),
        "unbound at 500 m/s": (0.64, 0.06),
        "escaping at 100 m/s": (0.046, 0.02),
        "front at 500 m/s": (357, 25),
        "escaping at 500 m/s": (0.58, 0.06),
    },
}  # fmt: skip


def unmoved(run, found):
    """Whether a run's results are those that are recorded. Prints each beside its record."""
    recorded, held = RECORDED.get(run, {}), found.keys() == RECORDED.get(run, {}).keys()
    for name, value in found.items():
        expected, within = recorded.get(name, (float("nan"), 0))
        holds = bool(abs(value - expected) <= within)
        held &= holds
        print(
            f"{'held' if holds else 'MOVED'}: {name} is {value:.4g}, recorded {expected} ± {within}"
        )
    return held
