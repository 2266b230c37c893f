"""Numbers, formulas and names, as a LAMMPS script takes them."""

import re
from collections.abc import Iterable

# What a frame holds of each grain, and so does the record of a grain that arrives or leaves.
COLUMNS = "id type xu yu zu vx vy vz omegax omegay omegaz radius"
TIME = "step*dt"


def number(value: float) -> str:
    return f"{value + 0.0:.15g}"


def numbers(values: Iterable[float]) -> str:
    return " ".join(map(number, values))


def least(a: str, b: str) -> str:
    """LAMMPS's own `min` takes only a vector."""
    return f"ternary({a}<{b},{a},{b})"


def greatest(a: str, b: str) -> str:
    return f"ternary({a}>{b},{a},{b})"


def comment(text: str) -> str:
    """One line that does nothing. Even in a comment, & and triple quotes join lines."""
    return "# " + re.sub(r"[^\w .,:;()/+-]", "?", text)[:200]


def append_grains(group: str, path: str) -> str:
    return f"write_dump {group} custom {path} {COLUMNS} modify append yes format float %.15g"
