"""A sweep's table, and its files."""

import io
import json
import math
import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from grainlab.errors import GrainlabError
from grainlab.files.csv_tables import write_csv
from grainlab.readers.grains import is_hdf5
from grainlab.scene import migration
from grainlab.scene.document import Scene
from grainlab.studies.planning import Job, Plan
from grainlab.studies.values import in_si
from grainlab.system import atomic_write
from grainlab.system.data_frames import data_frame
from grainlab.system.html_table import html_table

FORMAT = 1
_MOST_CURVES = 8
_SHOWN_ROWS = 60


class Curve(NamedTuple):
    """A measure against a path. The error is the standard error of the mean."""

    name: str
    x: np.ndarray
    mean: np.ndarray
    error: np.ndarray
    cases: list[list[int]]  # of each point


@dataclass
class Results:
    """One row for each case. `columns` has the varied paths, `seed`, the measures and `error`."""

    job: Job
    cases: list[dict[str, Any]]
    keys: list[str]
    varied: dict[str, np.ndarray]
    units: dict[str, str]
    rows: dict[int, tuple[list[float], str]] = field(default_factory=dict)
    notes: dict[int, str] = field(default_factory=dict)  # the cases whose means may mislead
    warnings: list[str] = field(default_factory=list)  # about the files that the sweep wrote

    @classmethod
    def empty(cls, plan: Plan) -> Self:
        varied = {}
        units = {}
        for path in dict.fromkeys(path for case in plan.cases for path in case):
            cells = [in_si(plan.example, path, case.get(path, "")) for case in plan.cases]
            numeric = all(isinstance(value, float) for value, _ in cells)
            texts = [
                str(case.get(path, "")) if unit else str(v)
                for case, (v, unit) in zip(plan.cases, cells, strict=True)
            ]
            varied[path] = np.array([value for value, _ in cells] if numeric else texts)
            units[path] = cells[0][1] * numeric
        varied["seed"] = np.array([case["seed"] for case in plan.cases])
        units |= dict(zip(plan.job.measures, plan.units, strict=True))
        return cls(plan.job, plan.cases, plan.keys, varied, units | {"error": ""})

    def __len__(self) -> int:
        return len(self.cases)

    @property
    def finished(self) -> int:
        """How many cases have ended, well or badly."""
        return len(self.rows)

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """In SI units. Where a run has failed, `error` gives the reason."""
        unrun = [math.nan] * len(self.job.measures), "not run yet"
        values, errors = zip(*(self.rows.get(k, unrun) for k in range(len(self))), strict=True)
        measured = dict(zip(self.job.measures, np.array(values).T, strict=True))
        return self.varied | measured | {"error": np.array(errors)}

    def to_pandas(self) -> Any:
        """`columns`, with a row for each case."""
        return data_frame(self.columns, self.units).rename_axis("case")

    def _repr_html_(self) -> str:
        """For a notebook: the first rows."""
        columns = {name: values[:_SHOWN_ROWS].tolist() for name, values in self.columns.items()}
        header = [f"{name}, {self.units[name]}" if self.units[name] else name for name in columns]
        rest = f"<p>and {len(self) - _SHOWN_ROWS:,} more</p>" * (len(self) > _SHOWN_ROWS)
        return html_table(header, zip(*columns.values(), strict=True)) + rest

    @cached_property
    def base_scene(self) -> Scene:
        return Scene.from_record(self.job.record)

    def scene(self, case: int) -> Scene:
        """The scene of a case. Running it gives that row again."""
        return self.job.scene_for(self.cases[case], self.base_scene.changed({"studies": None}))

    def axes(self) -> list[str]:
        """The paths that take several values, those that are numbers first."""
        several = [p for p, v in self.varied.items() if p != "seed" and len(np.unique(v)) > 1]
        return sorted(several, key=lambda path: self.varied[path].dtype.kind == "U") or ["seed"]

    def curves(self, across: str, measure: str) -> list[Curve]:
        """One for each value of the other paths. If those are many, they are pooled."""
        x = self.varied[across]
        y = self.columns[measure]
        others = [  # those that do not merely go along with `across`
            path
            for path in self.axes()
            if len(set(zip(x, self.varied[path], strict=True))) > len(set(x))
        ]
        labels = [
            ", ".join(f"{p.rpartition('.')[2]} {self.cases[k].get(p, '')}" for p in others)
            for k in range(len(self))
        ]
        points: dict[str, dict[Any, list[int]]] = {}
        pooled = len(set(labels)) > _MOST_CURVES
        for case in np.flatnonzero(np.isfinite(y)).tolist():
            curve = points.setdefault("" if pooled else labels[case], {})
            curve.setdefault(x[case], []).append(case)
        curves = []
        for name, groups in points.items():
            at = list(groups) if x.dtype.kind == "U" else sorted(groups)
            each = [y[groups[value]] for value in at]
            errors = [v.std(ddof=1) / math.sqrt(len(v)) if len(v) > 1 else 0.0 for v in each]
            means = np.array([v.mean() for v in each])
            curves.append(
                Curve(name, np.array(at), means, np.array(errors), [groups[v] for v in at])
            )
        return curves

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table as HDF5, and beside that as CSV. Each is replaced whole or not at all."""
        self.save_hdf5(Path(path))
        self.save_csv(Path(path).with_suffix(".csv"))

    def save_hdf5(self, path: Path) -> None:
        """It is made in memory, since HDF5 does not recover from a write that fails."""
        import h5py

        with h5py.File(content := io.BytesIO(), "w") as file:
            file.attrs["grainlab_study"] = FORMAT
            plan = [self.job, self.cases, self.keys, self.units, list(self.rows.items())]
            file["plan"] = json.dumps([*plan, {p: v.tolist() for p, v in self.varied.items()}])
            file["notes"] = json.dumps(list(self.notes.items()))
            table = file.create_group("table", track_order=True)
            for name, values in self.columns.items():
                key = name.replace("/", "|")
                is_text = values.dtype.kind == "U"
                table[key] = values.astype(h5py.string_dtype()) if is_text else values
                table[key].attrs["unit"] = self.units[name]
        atomic_write.write_bytes(path, content.getvalue())

    def save_csv(self, path: Path) -> None:
        columns = self.columns
        rows = zip(range(len(self)), *(values.tolist() for values in columns.values()), strict=True)
        write_csv(path, [("case", ""), *((n, self.units[n]) for n in columns)], rows)


def is_study_file(path: str | os.PathLike[str]) -> bool:
    if not is_hdf5(path):
        return False
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            return "grainlab_study" in file.attrs
    except OSError:
        return False


def open_study(path: str | os.PathLike[str]) -> Results:
    """The results that a sweep has saved."""
    import h5py

    if not is_study_file(path):
        raise GrainlabError(f"{path} is not the result of a sweep; choose another name")
    try:
        with h5py.File(path, "r", locking=False) as file:
            if file.attrs["grainlab_study"] > FORMAT:
                raise GrainlabError(f"{path} is from a newer Grainlab; upgrade")
            job, cases, keys, units, rows, varied = json.loads(file["plan"][()])
            notes = dict(json.loads(file["notes"][()])) if "notes" in file else {}
        job = Job(*job)
        if migration.is_outdated(job.record):
            job = job._replace(shared=migration.upgraded(job.shared))
            cases = migration.upgraded(cases)
        varied = {name: np.array(values) for name, values in varied.items()}
        rows = {k: tuple(row) for k, row in rows}
        return Results(job, cases, keys, varied, units, rows, notes)
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise GrainlabError(f"{path} is damaged ({error}); copy it again, or delete it") from None
