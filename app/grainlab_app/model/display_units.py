"""The user's choice of units and of the measure of grain size. It never alters a scene."""

import math
import re
from dataclasses import dataclass

from grainlab.units.conversion import fitting_unit, pretty

HOUR = 3600.0
LONG_TIME = 2000.0  # seconds, from which a time reads better in hours
_INCH = 0.0254
_FOOT = 0.3048
_POUND = 0.45359237
_SHORT_TON = 2000 * _POUND
_POUND_FORCE = 9.80665 * _POUND
# For each SI unit: the US ones with their sizes in it, from the smallest. A scene can read each.
_US_UNITS = {
    "m": {"in": _INCH, "ft": _FOOT},
    "m/s": {"in/s": _INCH, "ft/s": _FOOT},
    "m/s^2": {"ft/s^2": _FOOT},
    "kg": {"lb": _POUND, "short ton": _SHORT_TON},
    "kg/s": {"lb/h": _POUND / 3600, "short ton/h": _SHORT_TON / 3600},
    "kg/m^3": {"lb/ft^3": _POUND / _FOOT**3},
    "N": {"lbf": _POUND_FORCE},
    "N/m": {"lbf/in": _POUND_FORCE / _INCH},
    "Pa": {"psi": _POUND_FORCE / _INCH**2},
}
_US_WORD = re.compile(r"\b(in|inch|ft|feet|foot|yd|thou|lb|oz|psi|ksi|short|long)")


@dataclass
class Display:
    us_units: bool = False
    grain_size: str = "diameter"  # or "radius"


DISPLAY = Display()  # shared by all the windows of the process


def us_unit(value: float, si: str) -> tuple[str, float] | None:
    """The US unit that suits an SI value, and its size. None if SI is to be shown."""
    units = _US_UNITS.get(si.replace("²", "^2").replace("³", "^3"))
    if not DISPLAY.us_units or units is None:
        return None
    return fitting_unit(value if math.isfinite(value) else 0.0, units)


def is_us_unit(unit: str) -> bool:
    return _US_WORD.search(unit) is not None


def format_quantity(value: float, si: str, digits: int = 3) -> str:
    """An SI value in the chosen units."""
    if (chosen := us_unit(value, si)) is None:
        return pretty(value, si, digits)
    unit, size = chosen
    return f"{float(f'{value / size:.{digits}g}') + 0.0:.12g} {unit}"


def format_time(seconds: float, digits: int = 3) -> str:
    """A simulated time, in hours if it is long."""
    if seconds < LONG_TIME:
        return pretty(seconds, "s", digits)
    return f"{float(f'{seconds / HOUR:.{digits}g}'):.12g} h"
