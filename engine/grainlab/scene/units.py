"""Reading and writing numbers with units. Nothing here evaluates an expression."""

import math
import re
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any

LARGEST = 1e30  # keeps every product formed by the kernels finite

_QUANTITY = re.compile(
    r"(?P<number>[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d{1,3})?)\s*(?P<unit>.*)", re.DOTALL
)
_FACTOR = r"(?:[^\W\d_²³][^\W\d²³]*|°|%)(?:(?:\^|\*\*)-?\d|⁻?[²³¹]|[23])?"
_UNIT = re.compile(rf"(?:1?\s*/\s*)?{_FACTOR}(?:\s*[*/·\s]\s*{_FACTOR}){{0,4}}")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")

# SI unit: what it measures, and an example to offer when a value is refused.
KINDS = {
    "kg": ("a mass", '"50 g"'),
    "N": ("a force", '"10 N"'),
    "": ("a plain number", "0.5"),
    "m": ("a length", '"3 mm"'),
    "s": ("a time", '"20 ms"'),
    "m/s": ("a speed", '"5 cm/s"'),
    "m/s^2": ("an acceleration", '"9.81 m/s^2"'),
    "rad": ("an angle", '"30 deg"'),
    "rad/s": ("a rate of turning", '"30 rpm"'),
    "Hz": ("a frequency", '"25 Hz"'),
    "1/s": ("a rate", '"200 /s"'),
    "kg/s": ("a mass flow", '"50 g/s"'),
    "kg/m^3": ("a density", '"2.5 g/cm^3"'),
    "Pa": ("a modulus", '"70 GPa"'),
    "N/m": ("a stiffness", '"2 kN/m"'),
}


def to_si(value: object, unit: str) -> float:
    """A bare number as it is, or a string such as "3 mm" converted to `unit`."""
    kind, example = KINDS[unit]
    if isinstance(value, str):
        number = _parse(value.strip().replace("−", "-"), unit)
    elif isinstance(value, int | float) and not isinstance(value, bool):
        number = value
    else:
        raise ValueError(f"expected {kind}, such as {example}, but got {shown(value)}")
    if not abs(number) <= LARGEST:
        raise ValueError(f"{shown(value)} is not usable; give a finite number below {LARGEST:g}")
    return float(number)


def shown(value: object) -> str:
    """A user's value as it should appear in a message: quoted if text, and never long."""
    if isinstance(value, bool):
        return str(value).lower()
    text = f'"{value}"' if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _parse(text: str, unit: str) -> float:
    kind, example = KINDS[unit]
    match = _QUANTITY.fullmatch(text) if len(text) <= 80 else None
    if match is None or (match["unit"] and not _UNIT.fullmatch(match["unit"])):
        raise ValueError(f"cannot read {shown(text)} as {kind}; write it like {example}")
    digits = match["number"]
    if _THOUSANDS.fullmatch(digits):
        whole, decimal = digits.replace(",", ""), digits.replace(",", ".")
        raise ValueError(f"{shown(text)} could mean {whole} or {decimal}; write one of those")
    number = Decimal(digits.replace(",", "."))
    if match["unit"]:
        number *= Decimal(f"{factor(match['unit'], unit):.16g}")  # so 1.8 mm is exactly 0.0018
    return float(number)


@lru_cache(maxsize=256)
def factor(given: str, unit: str) -> float:
    """How many of the SI `unit` make one of the unit `given`."""
    kind, example = KINDS[unit]
    registry = _registry()
    spelled = re.sub(r"(?<=[^\W\d])([23])", r"^\1", re.sub(r"^/", "1/", given))
    spelled = re.sub(r"\brev\b", "turn", spelled.replace("RPM", "rpm"))
    try:
        root = registry.Quantity(1.0, registry.parse_units(spelled)).to_root_units()
        scale = float(root.to(unit).magnitude) if root.check(unit) else None
    except Exception:  # pint raises a dozen unrelated types
        raise ValueError(f'"{given}" is not a known unit; write {kind} like {example}') from None
    # To pint an angle has no dimension. Here one hertz is one turn a second.
    angles = dict(root.unit_items()).get("radian", 0) - unit.startswith("rad")
    if scale is None or (angles and unit not in ("rad/s", "Hz")):
        raise ValueError(f'"{given}" is not a unit for {kind}; write it like {example}')
    scale /= math.tau**angles
    rounded = float(f"{scale:.12g}")
    return rounded if math.isclose(scale, rounded, rel_tol=1e-15) else scale


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


_PREFIXES = {-9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}


def pretty(value: float, unit: str, digits: int = 3) -> str:
    """`value` with a fitting prefix, such as "25 µs". `to_si` reads it back."""
    value = float(f"{value:.{digits}g}")
    power = 0
    if value and math.isfinite(value) and unit in ("m", "s", "m/s", "Pa", "N", "N/m", "Hz"):
        largest = {"s": 0, "m": 3, "m/s": 3}.get(unit, 9)
        power = min(max(3 * math.floor(math.log10(abs(value)) / 3), -9), largest)
    return f"{value / 10.0**power:.{max(digits, 6)}g} {_PREFIXES[power]}{unit}".rstrip()


def round_down(value: float, steps: tuple[float, ...] = (1, 2, 5)) -> float:
    """The largest of `steps` times a power of ten that does not exceed `value`."""
    power = math.floor(math.log10(value))
    ladder = [float(f"{step}e{p}") for p in (power - 1, power, power + 1) for step in steps]
    return max(rung for rung in ladder if rung <= value * (1 + 1e-12))
