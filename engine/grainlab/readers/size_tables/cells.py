"""The cells of a file of sizes, and the curves that they make up."""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from grainlab.readers.size_tables.headers import Median
from grainlab.readers.tables import RANGE, Row


class Cell(NamedTuple):
    row: Row
    column: int

    @property
    def text(self) -> str:
        return self.row.cells[self.column] if self.column < len(self.row.cells) else ""

    @property
    def value(self) -> float:
        """NaN if it is not a number."""
        return self.row.values[self.column] if self.text else math.nan

    def span(self) -> tuple[float, float, str] | None:
        """The two edges and the unit of a class that is written like "100 - 200 µm"."""
        if (found := RANGE.fullmatch(self.text)) is None:
            return None
        low, high = sorted(float(found[k].replace(",", ".")) for k in (1, 3))
        return low, high, found[4]

    @property
    def size(self) -> float:
        """Its number, or the lower edge of its class."""
        return span[0] if math.isnan(self.value) and (span := self.span()) else self.value

    @property
    def is_pan(self) -> bool:
        return bool(re.fullmatch(r"pan|bottom|base|receiver|<[\s=]*(\d.*)?", self.text.lower()))


@dataclass(frozen=True)
class Curve:
    """One sample's amounts, with the size of each."""

    name: str
    sizes: list[Cell]
    amounts: list[Cell]
    size_header: str
    amount_header: str
    table: int = 0  # curves with the same number have the same sizes
    upper_sizes: list[Cell] = field(default_factory=list)  # if classes are given from and to
    medians: list[Median] = field(default_factory=list)
    sample: str = ""  # the name that its repeats share, in a wide table
    alias: str = ""  # another name that selects it
    is_auxiliary: bool = False  # such as the mean size of each class


class Block(NamedTuple):
    """Consecutive rows that have numbers, and the rows of words before them."""

    above: list[Row]
    rows: list[Row]


def cells_of(row: Row) -> list[Cell]:
    return [Cell(row, column) for column in range(len(row.cells))]


def numbers_of(row: Row) -> list[Cell]:
    return [cell for cell in cells_of(row) if math.isfinite(cell.size)]


def count_filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def blocks_of(rows: list[Row]) -> list[Block]:
    blocks = [Block([], [])]
    for row in rows:
        if numbers_of(row):
            blocks[-1].rows.append(row)
        elif blocks[-1].rows:
            blocks.append(Block([row], []))
        else:
            blocks[-1].above.append(row)
    return [block for block in blocks if block.rows]


def is_monotonic(values: list[float]) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())
