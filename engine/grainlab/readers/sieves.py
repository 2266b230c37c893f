"""Size distributions from sieve tables, long or wide."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grainlab.errors import FileError
from grainlab.readers.source import at_line, length_unit, metres
from grainlab.readers.tables import Row, heading, read_table, unit_in

# What a header's words settle. The first that fits counts.
_WORDS = {
    "size": {"radius": r"\bradi|^r$", "diameter": r"diam|sieve|aperture|opening|screen|^d$"},
    "amounts": {
        "oversize": r"oversize|coarser|cum.*retain|retain.*cum",
        "passing": r"passing|finer|undersize",
        "retained": r"retain",
    },
    "basis": {"number": r"number|count", "mass": r"mass|weight|volume|\bwt\b|\bk?g\b|sieve"},
}
_SIZE = r"size|radi|diam|sieve|aperture|opening|screen|^[dr]$"
_QUESTIONS = {
    "size": "whether its sizes are radii or diameters",
    "amounts": "whether its amounts are retained on each sieve, passing it, or all that is coarser",
    "basis": "whether its amounts are by mass or by number",
}


@dataclass(frozen=True)
class SieveFile:
    radii: np.ndarray  # rising, in metres
    finer: np.ndarray  # the share that is finer than each
    basis: str  # mass or number
    samples: tuple[str, ...]
    remarks: tuple[str, ...]


class _Curve(NamedTuple):
    sizes: list[tuple[Row, int]]  # the cell of each
    amounts: list[tuple[Row, int]]
    size_header: str
    amount_header: str


def _settled(key: str, text: str) -> str | None:
    return next((answer for answer, words in _WORDS[key].items() if re.search(words, text)), None)


def _is_pan(cell: str) -> bool:
    return cell.lower() in ("pan", "bottom", "base", "receiver") or cell.startswith("<")


def _wide(rows: list[Row], first: int) -> dict[str, _Curve] | None:
    """Sizes along a row, and a sample in each row below."""
    head, above = rows[first], rows[first - 1] if first else None
    own = [k for k, value in enumerate(head.values) if not math.isnan(value)]
    steps = np.diff([head.values[k] for k in own])
    titled = above is not None and sum(map(bool, above.cells)) >= len(own)
    if len(own) < 3 or titled or not ((steps > 0).all() or (steps < 0).all()):
        return None
    own += [k for k, cell in enumerate(head.cells) if _is_pan(cell)]
    titles = " ".join(cell for row in rows[:first] for cell in row.cells)
    label = next((k for k, cell in enumerate(head.cells[: own[0]]) if cell), 0)
    curves = {}
    for row in rows[first + 1 :]:
        name = row.cells[label] if own[0] else f"row {row.line}"
        name = f"{name}, row {row.line}" if name in curves else name
        if row.numeric:
            cells = [(head, k) for k in own], [(row, k) for k in own]
            curves[name] = _Curve(
                *cells, f"{head.cells[max(own[0] - 1, 0)]} {titles}", f"{name} {titles}"
            )
    return curves


def _long(rows: list[Row], first: int) -> dict[str, _Curve]:
    """Sizes down a column, and a sample in each other column."""
    width, start = len(rows[first].cells), first
    while start and rows[start - 1].numeric:
        start -= 1  # the table may begin with the pan, or with a damaged row
    start = start if start and sum(map(bool, rows[start - 1].cells)) > 1 else first
    above = [row.cells + [""] * width for row in rows[:start][-2:] if sum(map(bool, row.cells)) > 1]
    names = [" ".join(cells[k] for cells in above).strip() for k in range(width)]
    own = [k for k, value in enumerate(rows[first].values) if not math.isnan(value)]
    lengths = [k for k in own if length_unit(heading(names[k])[1]) or unit_in(rows[first].cells[k])]
    named = [k for k in own if re.search(_SIZE, heading(names[k])[0])]
    size = (lengths or named or own)[0]
    body = [
        row
        for row in rows[start:]
        if row.numeric and not re.match(r"total|sum|mean|d\d0", " ".join(row.cells).strip().lower())
    ]
    amounts = [
        k for k in own if k != size and not re.search(r"\bno\b|mesh|^id$", heading(names[k])[0])
    ]
    kinds = [_settled("amounts", names[k].lower()) for k in amounts]
    if len(set(kinds) - {None}) > 1:  # one analysis, worked out in several ways
        amounts = [amounts[kinds.index("passing" if "passing" in kinds else "retained")]]
    return {
        names[k] or f"column {k + 1}": _Curve(
            [(row, size) for row in body], [(row, k) for row in body], names[size], names[k]
        )
        for k in amounts
    }


def _answer(key: str, given: str | None, found: str | None) -> str:
    if (answer := given or found) is None:
        choices = list(_WORDS[key])
        cure = f"set `{key}` to {' or '.join(choices)}"
        raise FileError(f"it does not say {_QUESTIONS[key]}; {cure}", key, choices)
    return answer


def _sizes(curve: _Curve, unit: str | None) -> np.ndarray:
    words = re.findall(r"[^\W\d]+", curve.size_header)
    marked = next((u for word in words if word != "in" and (u := length_unit(word))), None)
    sizes = []
    for row, k in curve.sizes:
        if any(map(_is_pan, row.cells[: k + 1][-2:])):
            sizes.append(0.0)
            continue
        size, own = row.value(k, "the size"), unit_in(row.cells[k])
        if not (unit or marked or own):
            raise FileError('it does not give its unit; set `unit`, like "um" or "mm"', "unit")
        sizes.append(size * (metres(own) if own else metres(unit, marked)))
        if size < 0 or sizes[-1] in sizes[:-1]:
            raise at_line(row.line, f"the size {row.cells[k]} is negative or repeated; correct it")
    return np.array(sizes)


def _finer(curve: _Curve, order: np.ndarray, given: str | None) -> tuple[np.ndarray, str]:
    """The share that is finer than each size, and how the amounts were understood."""
    cells = [curve.amounts[k] for k in order]
    values = np.array([row.value(k, "the amount") for row, k in cells])
    steps, top = np.diff(values), values.max(initial=0.0)
    whole = 1.0 if top <= 1 else 100.0
    found = _settled("amounts", curve.amount_header.lower())
    if found is None and (steps > 0).any() and (steps < 0).any():
        found = None if "cum" in curve.amount_header.lower() else "retained"
    elif found is None and top == whole and values.sum() > 1.02 * whole:
        found = "passing" if values[-1] == whole else "oversize"
    kind = _answer("amounts", given, found)
    if kind == "retained":
        finer = np.append(0.0, np.cumsum(values)[:-1]) / (values.sum() or 1.0)
    else:
        whole = whole if top <= 100.5 else top
        finer = values / whole if kind == "passing" else 1 - values / whole
    for k in np.flatnonzero(
        (np.diff(finer, prepend=0.0) < -0.005 * (np.arange(len(finer)) == 0) - 1e-12) | (values < 0)
    ):
        raise at_line(
            cells[k][0].line,
            f"this amount cannot be {kind}; correct it, or set `amounts`",
            "amounts",
        )
    return finer, kind


def parse_sieve(
    raw: bytes,
    unit: str | None = None,
    size: str | None = None,
    amounts: str | None = None,
    basis: str | None = None,
    sample: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> SieveFile:
    """Whatever is not given must be plain from the file."""
    rows = read_table(raw, decimal, sheet)
    first = next((k for k, row in enumerate(rows) if row.numeric > 1), len(rows))
    curves = (_wide(rows, first) or _long(rows, first)) if first < len(rows) - 1 else {}
    if not curves:
        raise FileError("no table was found; it needs sizes and amounts for two sieves or more")
    if sample not in curves and (sample is not None or len(curves) > 1):
        names = list(curves)
        raise FileError(
            f"set `sample` to one of its {len(names)}, such as {names[0]}", "sample", names
        )
    curve = curves[sample or next(iter(curves))]
    sizes = _sizes(curve, unit)
    size = _answer("size", size, _settled("size", heading(curve.size_header)[0]))
    by_amounts = _settled("basis", curve.amount_header.lower())
    basis = _answer("basis", basis, by_amounts or _settled("basis", curve.size_header.lower()))
    order = np.argsort(sizes)
    finer, kind = _finer(curve, order, amounts)
    radii = sizes[order] / (1 + (size == "diameter"))
    radii, finer = radii[radii > 0], finer[radii > 0]
    if len(radii) < 2 or finer[-1] <= finer[0]:
        raise FileError("nothing lies between its sieves; check the amounts")

    remarks = [f"Read as {size}, with amounts {kind}, by {basis}."]
    for share, side in (
        (finer[0], "finer than the finest"),
        (1 - finer[-1], "coarser than the coarsest"),
    ):
        remarks += [f"{100 * share:.2g} % is {side} sieve, and is left out."] * int(share > 1e-9)
    return SieveFile(radii, finer, basis, tuple(curves), tuple(remarks))
