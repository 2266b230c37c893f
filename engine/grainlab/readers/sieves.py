"""Size distributions from sieve analyses, and from laser and camera instruments."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from grainlab.errors import FileError
from grainlab.readers.size_tables import headers
from grainlab.readers.size_tables.cells import Curve
from grainlab.readers.size_tables.layouts import find_curves
from grainlab.readers.size_tables.size_classes import (
    is_of_classes,
    kind_of_amounts,
    readings_of,
    unit_factor,
)
from grainlab.readers.source import decompressed, metres
from grainlab.readers.tables import heading, read_table, unit_in

_MUCH_LEFT_OUT = 0.25  # of a sample; without so much, the rest is another material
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
    remarks: tuple[str, ...]  # how it was read
    warnings: tuple[str, ...] = ()  # those of the remarks that put the reading in doubt


class _Options(NamedTuple):
    unit: str | None
    size: str | None
    amounts: str | None
    basis: str | None
    edge: str | None


def _question(key: str) -> FileError:
    choices = list(headers.ANSWERS[key])
    cure = f"set `{key}` to {' or '.join(choices)}"
    return FileError(f"it does not say {_QUESTIONS[key]}; {cure}", key, choices)


def _size_basis_and_kind(curve: Curve, options: _Options) -> tuple[str, str, str]:
    """All that neither the table nor the options settle is asked in one error."""
    questions = []
    if not any(cell.span() or unit_in(cell.text) for cell in curve.sizes):
        try:
            unit_factor(curve, options.unit)
        except FileError as error:
            questions.append(error)
    from_instrument = is_of_classes(curve) or headers.has_symbol(curve.amount_header)
    usual_size = "diameter" if from_instrument or curve.medians else None
    by_median = next((median.basis for median in curve.medians if median.basis), None)
    size = options.size or headers.settled("size", heading(curve.size_header)[0]) or usual_size
    basis = options.basis or _basis(curve) or by_median
    kind = options.amounts or kind_of_amounts(curve)
    if size and basis and kind and not questions:
        return size, basis, kind
    answers = {"size": size, "basis": basis, "amounts": kind}
    first, *others = questions + [_question(key) for key, answer in answers.items() if not answer]
    message = ". Also, ".join(map(str, (first, *others)))
    raise FileError(message, first.question, first.choices, [other.question for other in others])


def _basis(curve: Curve) -> str | None:
    said = (headers.settled("basis", text) for text in (curve.amount_header, curve.size_header))
    return next(filter(None, said), None)


def _kind_named(curve: Curve) -> str | None:
    loose = "retained" if headers.suggests_share_in_class(curve.amount_header) else None
    return headers.settled("amounts", curve.amount_header) or loose


def _samples(curves: list[Curve]) -> dict[str, list[Curve]]:
    """What can be chosen: each curve, and the mean of each sample's repeats."""
    samples = {curve.name: [curve] for curve in curves}
    for name in dict.fromkeys(curve.sample for curve in curves if curve.sample):
        repeats = [curve for curve in curves if curve.sample == name and not curve.is_auxiliary]
        if len(repeats) > 1:
            samples[f"{name}, mean of {len(repeats)}"] = repeats
    return samples


def _best_of_table(curves: list[Curve], basis: str | None) -> tuple[list[Curve], bool]:
    """The columns that are worth choosing among, and whether others give the same in other ways."""
    pool = [curve for curve in curves if not curve.is_auxiliary] or curves
    kinds = {_kind_named(curve) for curve in pool} - {None}
    has_symbols = any(headers.has_symbol(curve.amount_header) for curve in pool)
    if any(re.fullmatch(r"q[124]", curve.name, re.IGNORECASE) for curve in pool):
        has_symbols = False  # Q1, Q2 and Q3 are names
    if pool[0].sample or not (len(kinds) > 1 or (kinds and has_symbols)):
        return pool, False
    pool = [curve for curve in pool if _kind_named(curve)]
    pool = [curve for curve in pool if _basis(curve) in (basis or "mass", None)] or pool
    pool = [curve for curve in pool if not headers.density_scale(curve.amount_header)] or pool
    kinds = {_kind_named(curve) for curve in pool}
    best = next(kind for kind in ("passing", "retained", "oversize") if kind in kinds)
    return [curve for curve in pool if _kind_named(curve) == best], True


def _choose(curves: list[Curve], sample: str | None, basis: str | None) -> tuple[str, list[str]]:
    """The name of the sample to read, and any warning about that choice."""
    samples = _samples(curves)
    if sample in samples:
        return sample, []
    if sample is not None:
        named = [curve.name for curve in curves if curve.alias == sample]
        if named:
            several = f'{len(named)} samples are called "{sample}", and the first is read.'
            return named[0], [several] * (len(named) > 1)
        offered = list(samples)
    else:
        tables = [[c for c in curves if c.table == k] for k in sorted({c.table for c in curves})]
        choices = [_best_of_table(table, basis) for table in tables]
        best = [curve for pool, _ in choices for curve in pool]
        if len(best) == 1:
            return best[0].name, []
        if len(tables) == 1 and choices[0][1]:
            return best[0].name, [
                f'Of {len(best)} samples, "{best[0].name}" is read; set `sample`.'
            ]
        offered = [name for name, each in samples.items() if each[0] in best]
        if best[0].sample and len({curve.sample for curve in best}) == 1:
            return offered[-1], []  # the mean of the one sample's repeats
    cure = f"set `sample` to one of its {len(offered)}, such as {offered[0]}"
    raise FileError(cure, "sample", offered)


def _stated_median(curve: Curve, others: list[Curve], basis: str) -> headers.Median | None:
    """One that names no basis is by volume, if the table has any curve that is."""
    unnamed = "mass" if any(_basis(other) == "mass" for other in others) else basis
    return next((each for each in curve.medians if (each.basis or unnamed) == basis), None)


def _median_of_twin(curve: Curve, others: list[Curve], unit: str | None) -> float | None:
    """Of the one other column that gives the same sample in a way that leaves no doubt."""
    twins = [
        other
        for other in others
        if _kind_named(other) not in (None, _kind_named(curve)) and _basis(other) == _basis(curve)
    ]
    if len({_kind_named(twin) for twin in twins}) < len(twins) or curve.sample:
        return None
    for twin in twins:
        with suppress(FileError):
            readings = readings_of(twin, _kind_named(twin) or "", unit)
            if len(readings) == 1:
                return readings[0].median()
    return None


def _as_text(size: float) -> str:
    return f"{size * 1e3:.4g} mm" if size >= 1e-3 else f"{size * 1e6:.4g} µm"


def _read(curve: Curve, curves: list[Curve], options: _Options) -> SieveFile:
    others = [other for other in curves if other.table == curve.table and other is not curve]
    doubts = _doubts_of_sizes(curve, options.unit)
    size, basis, kind = _size_basis_and_kind(curve, options)

    readings = readings_of(curve, kind, options.unit, options.edge)
    stated = _stated_median(curve, others, basis)
    remarks = []
    warnings = []
    if stated is None:
        median = _median_of_twin(curve, others, options.unit)
    else:
        own = stated.unit or next(filter(None, (unit_in(cell.text) for cell in curve.sizes)), None)
        median = stated.value * (metres(own) if own else unit_factor(curve, options.unit))
    agreeing = [reading for reading in readings if median and reading.has_median(median)]
    reading = (agreeing or readings)[0]
    if stated is not None and median is not None:
        said = f"Line {stated.line} states a median of {_as_text(median)}"
        if agreeing:
            remarks.append(f"{said}, and the table agrees.")
        else:
            cure = "check `sample`, `amounts` and `basis`"
            warnings.append(f"{said}, but the table gives {_as_text(reading.median())}; {cure}.")
    if median is None and len(readings) > 1 and reading.edge:
        doubt = "It does not say whether each size is the lower edge of its class, the upper edge"
        warnings.append(f"{doubt} or the centre; set `edge` to confirm or change that.")
    warnings += doubts + _doubts_of_total(curve, kind)

    how = [f"Read as {size}, with amounts {kind}, by {basis}.", reading.remark, *remarks]
    radii = reading.sizes / (2 if size == "diameter" else 1)
    return SieveFile(radii, reading.finer, basis, (), tuple(filter(None, how)), tuple(warnings))


def _doubts_of_sizes(curve: Curve, unit: str | None) -> list[str]:
    """The numbers of sieves are refused, unless the user says that they have a unit."""
    if not headers.gives_sieve_numbers(curve.size_header, [cell.value for cell in curve.sizes]):
        return []
    cure = 'add a column of their openings, with a header like "Opening (mm)"'
    if unit is None:
        raise FileError(f"it gives the numbers of its sieves, which are not sizes; {cure}")
    return [f"Its sizes look like the numbers of sieves. If they are, {cure}."]


def _doubts_of_total(curve: Curve, kind: str) -> list[str]:
    """Percentages that fall well short of 100 are the mark of a table that is cut short."""
    header = curve.amount_header
    if kind != "retained" or "%" not in header or headers.density_scale(header):
        return []
    total = float(np.nansum([cell.value for cell in curve.amounts]))
    if any(math.isclose(total, whole, rel_tol=0.03) for whole in (1, 100)):
        return []
    return [f"Its amounts add up to {total:.4g} %, and are scaled to 100; check that it is whole."]


def _mean(repeats: list[SieveFile]) -> SieveFile:
    radii = np.unique(np.concatenate([each.radii for each in repeats]))
    finer = np.mean([np.interp(radii, each.radii, each.finer) for each in repeats], axis=0)
    warnings = tuple(dict.fromkeys(warning for each in repeats for warning in each.warnings))
    return SieveFile(radii, finer, repeats[0].basis, (), repeats[0].remarks, warnings)


def _left_out(curve: SieveFile) -> dict[str, float]:
    """What is said of each end that has no known size, and its share."""
    ends = {
        "finer than the finest": curve.finer[0],
        "coarser than the coarsest": 1 - curve.finer[-1],
    }
    return {
        f"{100 * share:.2g} % is {side} size, and is left out.": share
        for side, share in ends.items()
        if share > 1e-9
    }


def holds_sizes(raw: bytes) -> bool:
    """Whether a file has a table whose header says that it is one of sizes."""
    try:
        curves, _ = find_curves(read_table(decompressed(raw)))
    except FileError as error:
        return error.question == "decimal"
    said = [curve.size_header for curve in curves]
    return any(headers.names_a_size(text) or headers.length_marked(text) for text in said)


def parse_sieve(
    raw: bytes,
    unit: str | None = None,
    size: str | None = None,
    amounts: str | None = None,
    basis: str | None = None,
    sample: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    edge: str | None = None,
) -> SieveFile:
    """Whatever is not given must be plain from the file."""
    curves, unused = find_curves(read_table(decompressed(raw), decimal, sheet))
    if not curves:
        raise FileError("no table was found; it needs sizes and amounts for two sieves or more")
    samples = _samples(curves)
    name, warnings = _choose(curves, sample, basis)
    options = _Options(unit, size, amounts, basis, edge)
    found = _mean([_read(curve, curves, options) for curve in samples[name]])
    remarks = [f'This is "{name}".'] * (len(samples) > 1) + [*found.remarks]
    for text, share in _left_out(found).items():
        (warnings if share > _MUCH_LEFT_OUT else remarks).append(text)
    remarks += [f"The table at line {line} is not one of sizes." for line in unused[:3]]
    warnings += found.warnings
    return SieveFile(
        found.radii,
        found.finer,
        found.basis,
        tuple(samples),
        (*remarks, *warnings),
        tuple(warnings),
    )
