"""Runs the bench tests until they give what was measured."""

import json
import math
import os
import tempfile
from collections.abc import Callable, Generator, Mapping
from contextlib import closing, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from grainlab.calibration import parameters
from grainlab.calibration.benches import DENSITY, bench
from grainlab.calibration.measurements import MEASUREMENTS, positive, read_measurements
from grainlab.calibration.result import Calibrated, Fit, Heap, describe_fit
from grainlab.errors import GrainlabError
from grainlab.files.reader import open_run
from grainlab.scene.document import Scene
from grainlab.schema.materials import Material
from grainlab.shapes.quaternions import w_last
from grainlab.shapes.shape import member_spheres
from grainlab.studies.goal import Goal
from grainlab.studies.optimization import GrowingStudy
from grainlab.studies.runner import kept_state, study_from
from grainlab.studies.search import CHECKS, WITHIN, Estimate, Search, usual_runs
from grainlab.system.progress_bar import Progress, reporter_for
from grainlab.units.conversion import pretty

_HEAP = MEASUREMENTS["repose"].bench
_USUAL_PACKING = 0.58  # turns a bulk density into a first guess of the solid's
_DENSITY_SEEDS = 2  # the packing fraction scatters by only 1 %
# Towards the assumed values. Across a whole range it costs as much as a misfit of 4 %.
_PULL = 0.04**2
_PLATE_ROLLING = 1.5  # rolling over sliding friction; above 1, spheres slide before they roll


class Calibration:
    """One fit. Its arguments are those of `calibrate`, and its runs are kept in `folder`."""

    def __init__(
        self,
        diameter: object,
        measured: Mapping[str, object],
        folder: Path,
        *,
        known: Mapping[str, Any] | None = None,
        clump: Mapping[str, Any] | None = None,
        sticky: bool = False,
        runs: int | None = None,
        quality: str | None = None,
    ) -> None:
        self.diameter = positive("diameter", diameter, "m")
        self.measured = read_measurements(measured)
        self._folder = folder
        self._quality = quality
        self._clump = clump
        self._known = dict(known or {})
        solid = Scene.from_dict({"materials": {"known": self._known}}).materials["known"]
        self._given = solid.model_fields_set  # with the keys of a preset
        is_adhesive = solid.cohesion_force or solid.surface_energy or solid.liquid
        self._sticks = bool(sticky or "cohesion" in self.measured or is_adhesive)
        bulk = self.measured.get("bulk_density")
        self._fits_density = bulk is not None and "density" not in self._given
        guess = float(f"{bulk / _USUAL_PACKING:.4g}") if bulk else DENSITY
        self._density = solid.density if "density" in self._given else guess
        assumed = {key: v for key, v in parameters.ASSUMED.items() if key not in self._given}
        self._start = assumed | self._known | {"density": self._density}

        apart = ["wall_angle", *["bulk_density"] * self._fits_density]
        self._together = [name for name in self.measured if name not in apart]
        scenes = {name: self._bench(MEASUREMENTS[name].bench) for name in self.measured}
        gravity = math.hypot(*next(iter(scenes.values())).gravity)
        weight = self._density * math.pi / 6 * self.diameter**3 * gravity
        spans = parameters.spans_to_fit(self._together, self._given, sticky, weight)
        self.search: Search | None = None
        if spans:
            targets = {name: self.measured[name] for name in self._together}
            goal = Goal({name: MEASUREMENTS[name].unit for name in targets}, targets)
            preferred = parameters.preferred_point(spans)
            self.search = Search(spans, goal, runs or usual_runs(len(spans)), 0, preferred, _PULL)
        self._studies = {
            MEASUREMENTS[name].bench: self._study(MEASUREMENTS[name].bench, scene)
            for name, scene in scenes.items()
        }
        self._fitted: dict[str, float] = {}
        self._simulated: dict[str, Estimate] = {}

    def _bench(self, name: str) -> Scene:
        # The tilt test is cheap. The give of live quality's springs would pass for a slip, and so
        # would clumps that settle. Sliding friction does not depend on their shape.
        if name == MEASUREMENTS["wall_angle"].bench:
            return bench(name, self.diameter, self._start)
        scene = bench(name, self.diameter, self._start, self._clump)
        if name == _HEAP and self._sticks:
            scene = scene.variant("poured")
        return scene.changed({"quality": self._quality}) if self._quality else scene

    def _names_at(self, test: str) -> list[str]:
        return [name for name in self.measured if MEASUREMENTS[name].bench == test]

    def _study(self, test: str, scene: Scene) -> GrowingStudy:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = f"cannot write in {self._folder}: {error.strerror}"
            raise GrainlabError(f"{cause}; choose another folder") from None
        measures = [MEASUREMENTS[name].measure for name in self._names_at(test)]
        keep = self._folder / test if test == _HEAP else None
        study = study_from(scene, None, measure=measures)
        return GrowingStudy(scene, study, self._folder / f"{test}.h5", keep)

    @property
    def runs(self) -> int:
        each = self.search.runs if self.search else CHECKS
        benches = len({MEASUREMENTS[name].bench for name in self._together})
        return (
            each * benches + _DENSITY_SEEDS * self._fits_density + ("wall_angle" in self.measured)
        )

    @property
    def finished(self) -> int:
        return sum(study.results.finished for study in self._studies.values() if study.results)

    def best_heap(self) -> Heap | None:
        """The one so far whose angle is nearest to the measured one."""
        study = self._studies.get(_HEAP)
        rows = dict(study.results.rows) if study and study.results else {}
        angles = {case: row[0][0] for case, row in rows.items() if math.isfinite(row[0][0])}
        for case in sorted(angles, key=lambda case: abs(angles[case] - self.measured["repose"])):
            with suppress(GrainlabError), open_run(kept_state(self._folder / _HEAP, case)) as run:
                grains = run.frames[-1]
                places = np.column_stack([grains.position, grains.radius])
                turns = w_last(grains.orientation)
                spheres, _ = member_spheres(run.shapes, grains.shape, places, turns)
                return Heap(angles[case], spheres[:, :3], spheres[:, 3])
        return None

    def _plate(self) -> dict[str, Any]:
        """The wall of the tilt test, on which the layer slides and cannot roll."""
        friction = round(math.tan(self.measured["wall_angle"]), 3)
        return {
            "restitution": parameters.ASSUMED["restitution"],
            "friction": friction,
            "rolling_friction": round(_PLATE_ROLLING * friction, 3),
        }

    def _changes(self, case: Mapping[str, Any], test: str) -> dict[str, Any]:
        """For a case, which holds a seed and fitted parameters."""
        fitted = parameters.completed({k: v for k, v in case.items() if k != "seed"}, self._given)
        changes = {f"materials.sample.{key}": value for key, value in fitted.items()}
        if test == MEASUREMENTS["wall_angle"].bench:
            changes |= {f"materials.plate.{key}": value for key, value in self._plate().items()}
        return changes | {"seed": case["seed"]}

    def _measuring(
        self, names: list[str], cases: list[dict[str, Any]], *pool: Any
    ) -> Generator[None, None, tuple[np.ndarray, str]]:
        """Returns a column for each name and a row for each case, and the first error."""
        columns: dict[str, np.ndarray] = {}
        failure = ""
        for test in dict.fromkeys(MEASUREMENTS[name].bench for name in names):
            changes = [self._changes(case, test) for case in cases]
            values, error = yield from self._studies[test].running(changes, *pool)
            columns |= dict(zip(self._names_at(test), values.T, strict=True))
            failure = failure or error
        if "bulk_density" in columns:  # its bench gives the packing fraction
            columns["bulk_density"] = columns["bulk_density"] * self._density
        return np.column_stack([columns[name] for name in names]), failure

    def _checking(self, names: list[str], seeds: int, *pool: Any) -> Generator[None]:
        cases = [self._fitted | {"seed": seed} for seed in range(seeds)]
        values, failure = yield from self._measuring(names, cases, *pool)
        if failure:
            raise GrainlabError(f"a bench test failed: {failure}")
        for name, own in zip(names, values.T, strict=True):
            error = own.std(ddof=1) / math.sqrt(seeds) if seeds > 1 else 0.0
            self._simulated[name] = Estimate(float(own.mean()), float(error))

    def running(self, workers: int | None, scheduler: str | None) -> Generator[None]:
        if (search := self.search) is not None:
            while cases := search.next_cases():
                search.tell(
                    *(yield from self._measuring(self._together, cases, workers, scheduler))
                )
            self._fitted = search.answer().best
            self._simulated |= search.answer().measured
        elif self._together:
            yield from self._checking(self._together, CHECKS, workers, scheduler)
        if self._fits_density:
            yield from self._checking(["bulk_density"], _DENSITY_SEEDS, workers, scheduler)
        if "wall_angle" in self.measured:
            yield from self._checking(["wall_angle"], 1, workers, scheduler)

    def _left_open(self) -> dict[str, str]:
        left_open = {}
        for key in parameters.ASSUMED.keys() - self._given - self._fitted.keys():
            follows = key in parameters.completed(self._fitted, self._given)
            left_open[key] = "taken to rise with friction" if follows else "assumed"
        if left_open.get("rolling_friction", "assumed") != "assumed":
            left_open["friction"] = "other pairs of the two frictions fit too"
        if not self._fits_density and "density" not in self._given:
            left_open["density"] = "assumed"
        loose = parameters.loosely_fitted(self.search) if self.search else {}
        left_open |= {key: f"{low:.2g} to {high:.2g} fits" for key, (low, high) in loose.items()}
        return dict(sorted(left_open.items()))

    def result(self) -> Calibrated:
        """Once `running` has ended."""
        material = self._start | parameters.completed(self._fitted, self._given)
        fits = {name: Fit(value, *self._simulated[name]) for name, value in self.measured.items()}
        if self._fits_density:
            # Weights and cohesion are scaled together, which leaves every angle as it was.
            bulk = fits["bulk_density"]
            factor = bulk.measured / bulk.simulated
            fits["bulk_density"] = Fit(bulk.measured, bulk.measured, factor * bulk.error)
            for key in {"density", "cohesion_force"} & {"density", *self._fitted}:
                material[key] = float(f"{factor * material[key]:.4g}")
            if cohesion := fits.get("cohesion"):
                fits["cohesion"] = Fit(cohesion.measured, *(factor * np.array(cohesion[1:])))
        missed = self.search.answer().missed if self.search else []
        judged = self._together if self.search else []
        missed += [
            n for n, fit in fits.items() if n not in judged and not abs(fit.misfit) <= WITHIN
        ]
        left_open = self._left_open()
        version = metadata.version("grainlab")
        how = f"Calibrated by Grainlab {version} for grains of {pretty(self.diameter, 'm')}."
        lines = [how, *(describe_fit(name, fit) for name, fit in fits.items())]
        if self._clump is not None:
            lines.insert(1, f"It holds for the clump {json.dumps(dict(self._clump))}.")
        lines += ["The fit did not reach its target."] * bool(missed)
        lines += [f"Left open: {', '.join(left_open)}."] * bool(left_open)
        material["source"] = " ".join(lines)
        wall = None
        if "wall_angle" in fits:
            # Rolling friction stands for the grains' shape, which is the same against a wall.
            wall = self._plate() | {
                "rolling_friction": Material(**material).rolling_friction,
                "source": describe_fit("wall_angle", fits["wall_angle"]),
            }
        return Calibrated(material, wall, fits, missed, left_open)


def calibrate(
    *,
    diameter: object,
    repose: object = None,
    bulk_density: object = None,
    drum_angle: object = None,
    internal_friction: object = None,
    cohesion: object = None,
    wall_angle: object = None,
    known: Mapping[str, Any] | None = None,
    clump: Mapping[str, Any] | None = None,
    sticky: bool = False,
    runs: int | None = None,
    quality: str | None = None,
    output: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = None,
    show_heap: Callable[[Heap], object] | None = None,
) -> Calibrated:
    """Fit a material to whichever bench results are given. See docs/calibration.md."""
    measured = {
        "repose": repose,
        "bulk_density": bulk_density,
        "drum_angle": drum_angle,
        "internal_friction": internal_friction,
        "cohesion": cohesion,
        "wall_angle": wall_angle,
    }
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary if output is None else output)
        job = Calibration(
            diameter,
            measured,
            folder,
            known=known,
            clump=clump,
            sticky=sticky,
            runs=runs,
            quality=quality,
        )
        report = reporter_for(progress)
        reported = -1
        with closing(job.running(workers, scheduler)) as ticks:
            for _ in ticks:
                if reported == job.finished:
                    continue
                reported = job.finished
                report(reported, job.runs)
                if show_heap is not None and (heap := job.best_heap()) is not None:
                    show_heap(heap)
        return job.result()
