"""What the import dialog shows of a file."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from grainlab_app.model.display_units import format_quantity

Options = dict[str, Any]
MAX_PREVIEW_ITEMS = 4000  # edges or grains; a larger file is sampled


@dataclass
class ImportPreview:
    """How a file was read, or why it could not be."""

    text: str
    ready: bool = False  # whether it can be imported with these options
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    question: str = ""  # the option that must be answered
    also: tuple[str, ...] = field(default=(), kw_only=True)  # others that must be
    offered: tuple[str, ...] = ()  # hidden options that are worth showing
    choices: dict[str, list[str]] = field(default_factory=dict)  # that the file offers
    suggested: Options = field(default_factory=dict)
    lines: np.ndarray = field(default_factory=lambda: np.zeros((0, 2, 2)))  # seen from the front
    disks: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))
    table: Options = field(default_factory=dict)  # for the scene
    withheld: tuple[str, ...] = ()  # options that mean nothing for this file
    menus: dict[str, list[str]] = field(default_factory=dict)  # choices that follow other options
    needs_extra: bool = False  # whether installing the reader of STEP would cure it


def describe_extent(points: np.ndarray) -> str:
    return "\n".join(
        f"{axis} from {format_quantity(float(low), 'm')} to {format_quantity(float(high), 'm')}"
        for axis, low, high in zip("xyz", points.min(axis=0), points.max(axis=0), strict=True)
    )
