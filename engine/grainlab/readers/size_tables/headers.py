"""What the words of a size table say: of its sizes, of its amounts, and of its median.

Camera instruments use the symbols of ISO 9276: p is the share in a class, Q the share that is
finer, and q the density of Q. The index 3 means by volume, and 0 by number.
"""

import math
import re
from typing import NamedTuple

from grainlab.readers.source import length_unit
from grainlab.readers.tables import Row, heading, unit_in

# What a header's words settle. The first that fits counts.
ANSWERS = {
    "size": {"radius": r"\bradi|^r$", "diameter": r"diam|sieve|aperture|opening|screen|^d$"},
    "amounts": {
        "oversize": r"oversize|coarser|cum.*(retain|>)|retain.*cum|1\s*-\s*q[03]"
        r"|(result|volume|number|%) ?(above|over)\b",
        "passing": r"passing|finer|undersize|durchgang|cum.*<"
        r"|(result|volume|number|%) ?(below|under|pass)\b",
        "retained": r"retain|between|\bp[03]\b",
    },
    "basis": {
        "number": r"(?<!record )(?<!sample )(?<!channel )number|count|\b[pq]0",
        "mass": r"mass|weight|volume|\bvol\b|\bwt\b|\bk?g\b|sieve|\b[pq]3",
    },
}
_SIZE = r"size|radi|diam|sieve|aperture|opening|screen|größe|^[dr]$"
_IN_CLASS = r"\bdiff|chan\b|freq|fraction|density|(volume|number) in\b|^q\W*%"
_NOT_AN_AMOUNT = r"\bno\b|mesh|^id$|^phi$|^(channel|class)( number)?$"
_MEDIAN = re.compile(
    r"(median( size| diameter)?|[dx] ?[vnx]? ?(v |n )?(50|0 5|0 50)( [03])?"
    r"|(x|diameter) (at )?(q[03] )?50( 0+)? %)"
)
_STATEMENT = re.compile(r"(.+)[=:]\s*(\d+(?:[.,]\d+)?)\s*([^\W\d]+)")  # like x50 = 200 µm
# The numbers of the sieves of ASTM E11 and of Tyler's series.
_SIEVE_NUMBERS = {3, 3.5, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 18, 20, 24, 25, 28, 30, 32, 35, 40, 42}
_SIEVE_NUMBERS |= {45, 48, 50, 60, 65, 70, 80, 100, 115, 120, 140, 150, 170, 200, 230, 250, 270}
_SIEVE_NUMBERS |= {325, 400, 450, 500, 635}


def settled(key: str, text: str) -> str | None:
    """The answer that a header gives to the question `size`, `amounts` or `basis`, if any."""
    lower = text.lower()
    found = next(
        (word for word, pattern in ANSWERS[key].items() if re.search(pattern, lower)), None
    )
    if key == "amounts" and found is None and re.search(r"\bq[03]\b", lower):
        return None if density_scale(text) else "passing"
    return found


def density_scale(header: str) -> str | None:
    """For a column of q: whether it is a share per `linear` or per `log` width of a class."""
    if re.search(r"\bq[03] ?(lg|ln|log|\*)", header.lower()):
        return "log"
    if re.search(r"\bq[03]\b.*(%|1) ?/ ?\w", header.lower()):
        return "linear"
    return "log" if re.fullmatch(r"q[03]", header) else None


def suggests_share_in_class(header: str) -> bool:
    """Such words are too loose to overrule the numbers."""
    loose = re.search(_IN_CLASS, header.lower()) or density_scale(header)
    return bool(loose) and "cum" not in header.lower()


def has_symbol(header: str) -> bool:
    return bool(re.search(r"\b[pq][03]", header.lower()))


def is_of_sieves(header: str) -> bool:
    """What lies on a sieve is always coarser than its size."""
    return bool(re.search(r"sieve|retain|aperture|opening|screen|mesh", header.lower()))


def names_a_length(header: str) -> bool:
    words, unit = heading(header)
    return length_unit(unit) is not None and not re.search("%|volume$|number$", words)


def names_a_size(header: str) -> bool:
    return bool(re.search(_SIZE, heading(header)[0]))


def names_a_label(header: str) -> bool:
    """Of a column of numbers that only name the rows, such as a sieve's number."""
    return bool(re.search(_NOT_AN_AMOUNT, heading(header)[0]))


def gives_sieve_numbers(header: str, sizes: list[float]) -> bool:
    """Whether a column counts a mesh's wires, where openings were expected."""
    is_named_so = names_a_label(header) and not length_marked(header)
    return is_named_so and all(size in _SIEVE_NUMBERS for size in sizes if size > 0)


def names_percentiles(header: str) -> bool:
    """Of the first column of a summary like "10 % are finer than 105 µm"."""
    return bool(re.fullmatch(r"% ?<|% ?tile|percentiles?", header.lower()))


def edge_named(header: str) -> str | None:
    """Which size of a class a column holds: its `lower` edge, its `upper` edge or its `centre`."""
    words = {
        "lower": r"\b(from|lower|low|min|von)\b",
        "upper": r"\b(to|upper|high|max|bis)\b",
        "centre": r"\b(cent(re|er)|mid\w*|mean|xm)\b",
    }
    named = [edge for edge, pattern in words.items() if re.search(pattern, heading(header)[0])]
    return named[0] if len(named) == 1 else None


def length_marked(header: str) -> str | None:
    """The first unit of length in a header. The word "in" counts only in brackets."""
    units = (length_unit(word) for word in re.findall(r"[^\W\d]+", header) if word.lower() != "in")
    return next(filter(None, units), "in" if re.search(r"[(\[]in[)\]]", header) else None)


class Median(NamedTuple):
    """A median that a file states."""

    value: float
    unit: str | None  # None: that of the table's sizes
    basis: str | None
    line: int


def is_median_label(label: str) -> bool:
    """Like "d (0.5)", "Dx (50)", "Dv50", "x50,3 [µm]" and "x [mm] at Q3 = 50.0 %"."""
    words = re.findall(r"[^\W\d_]+\d*|\d+|%", label.lower())
    return bool(_MEDIAN.fullmatch(" ".join(word for word in words if not length_unit(word))))


def median_in(label: str, row: Row, column: int) -> Median | None:
    """The median in a cell, which has this label. Its unit may follow in the next cell."""
    if column >= len(row.cells) or not 0 < row.values[column] < math.inf:
        return None
    following = row.cells[column + 1] if column + 1 < len(row.cells) else ""
    unit = unit_in(row.cells[column]) or length_marked(label) or length_unit(following)
    return Median(row.values[column], unit, _basis_of_median(label), row.line)


def _basis_of_median(label: str) -> str | None:
    if re.search(r"d ?\(?n|q0|50\W0\b(?! ?%)", label.lower()):
        return "number"
    return "mass" if re.search(r"d ?\(?v|q3|50\W3", label.lower()) else None


def medians_within_cells(rows: list[Row]) -> list[Median]:
    """Those whose label and value share a cell, like "x50 = 200 µm"."""
    medians = []
    for row in rows:
        for found in filter(None, map(_STATEMENT.fullmatch, row.cells)):
            if is_median_label(found[1]) and (unit := length_unit(found[3])):
                value = float(found[2].replace(",", "."))
                medians.append(Median(value, unit, _basis_of_median(found[1]), row.line))
    return medians
