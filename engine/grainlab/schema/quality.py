"""The dial of quality, and the settings that it gives where a scene leaves them out.

Each method's `timestep.py` has what else the dial sets. docs/performance.md gives the errors.
"""

from typing import Literal, cast, get_args

from grainlab.schema.fields import Model

Quality = Literal["live", "normal", "precise"]
QUALITIES: tuple[Quality, ...] = get_args(Quality)  # from the coarsest to the finest

QUALITY_LINES: dict[Quality, str] = {
    "live": "The fastest. Flows, angles and packing fractions are within about 5 %.",
    "normal": "For most measurements, also of single impacts and contact forces.",
    "precise": "The slowest. For checking a result.",
}

_DEFAULTS: dict[tuple[str, str], dict[Quality, float]] = {
    ("soft", "overlap"): {"live": 0.45, "normal": 0.1, "precise": 0.05},
    ("cd", "tolerance"): {"live": 1e-3, "normal": 1e-3, "precise": 3e-4},
}


def finer_than(quality: Quality) -> Quality | None:
    """The next finer quality, if there is one."""
    finer = QUALITIES[QUALITIES.index(quality) + 1 :]
    return finer[0] if finer else None


def with_defaults_of[M: Model](quality: Quality, table: str, settings: M) -> M:
    """A method's table, with the quality's value for each key that was left out."""
    given = settings.model_fields_set
    defaults = {
        key: values[quality]
        for (owner, key), values in _DEFAULTS.items()
        if owner == table and key not in given
    }
    return cast(M, type(settings).model_construct(given, **(dict(settings) | defaults)))
