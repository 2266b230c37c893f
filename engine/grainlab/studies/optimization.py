"""Finding the values at which a scene reaches a target, or a least or a greatest measure."""

import os
from collections.abc import Generator, Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from grainlab.errors import GrainlabError
from grainlab.scene.document import Scene
from grainlab.schema.studies import Study
from grainlab.studies.goal import goal_of, spans_of
from grainlab.studies.planning import plan
from grainlab.studies.results import Results, open_study
from grainlab.studies.runner import check_output, running, study_from, take_over_results
from grainlab.studies.search import Answer, Search, usual_runs
from grainlab.system.progress_bar import Progress, reporter_for


class GrowingStudy:
    """A study whose cases come in rounds. It saves an ordinary study, and goes on from that."""

    def __init__(
        self, scene: Scene, study: Study, output: Path | None, keep: Path | None = None
    ) -> None:
        check_output(output)
        self._scene = scene
        self._study = study
        self._output = output
        self._keep = keep
        self._stored = open_study(output) if output and output.exists() else None
        self.results: Results | None = None

    def running(
        self, cases: list[dict[str, Any]], workers: int | None, scheduler: str | None
    ) -> Generator[None, None, tuple[np.ndarray, str]]:
        """Yields often. Returns the measures of these cases, and the first error of any."""
        earlier = self.results
        every = (*(earlier.cases if earlier else ()), *cases)
        results = Results.empty(plan(self._scene, self._study.model_copy(update={"cases": every})))
        others = take_over_results(results, self._stored) if self._stored else 0
        if earlier is not None:
            results.rows |= earlier.rows
            results.notes |= earlier.notes
        if others and self._stored and not set(results.keys) <= set(self._stored.keys):
            cause = f"{self._output} holds {others:,} results of another scene or search"
            raise GrainlabError(f"{cause}; choose another name, or delete it")
        self.results = results
        # Until the search has caught up with its file, that is left as it is.
        output = None if others else self._output
        yield from running(results, output, workers, scheduler, self._keep)
        rows = [results.rows[k] for k in range(len(results))]
        values = np.array([values for values, _ in rows[-len(cases) :]])
        return values, next((error for _, error in rows if error), "")


@dataclass(frozen=True)
class Optimum(Answer):
    """What `optimize` has found. `results` is the study of all its runs."""

    results: Results

    @property
    def reached(self) -> bool:
        """Whether the fresh runs meet every target and limit."""
        return not self.missed


class Optimization:
    """A search of one scene. Its arguments are those of `optimize`."""

    def __init__(
        self,
        scene: Scene,
        vary: Mapping[str, Any],
        *,
        target: Mapping[str, Any] | None = None,
        minimize: str | None = None,
        maximize: str | None = None,
        limits: Mapping[str, Any] | None = None,
        runs: int | None = None,
        settle: float | None = None,
        output: Path | None = None,
    ) -> None:
        spans = spans_of(scene, vary)
        goal = goal_of(scene, target, minimize, maximize, limits)
        self.search = Search(spans, goal, runs or usual_runs(len(spans)), scene.seed)
        study = study_from(scene, None, measure=list(goal.units), settle=settle)
        self.study = GrowingStudy(scene, study, output)

    @property
    def finished(self) -> int:
        return self.study.results.finished if self.study.results else 0

    def running(self, workers: int | None, scheduler: str | None) -> Generator[None]:
        while cases := self.search.next_cases():
            self.search.tell(*(yield from self.study.running(cases, workers, scheduler)))

    def optimum(self) -> Optimum:
        assert self.study.results is not None
        return Optimum(**vars(self.search.answer()), results=self.study.results)


def optimize(
    scene: Scene,
    vary: Mapping[str, Any],
    *,
    target: Mapping[str, Any] | None = None,
    minimize: str | None = None,
    maximize: str | None = None,
    limits: Mapping[str, Any] | None = None,
    runs: int | None = None,
    settle: float | None = None,
    output: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = None,
) -> Optimum:
    """Find the values, each within its range, that meet a goal. See docs/studies.md."""
    job = Optimization(
        scene, vary, target=target, minimize=minimize, maximize=maximize, limits=limits,
        runs=runs, settle=settle, output=None if output is None else Path(output),
    )  # fmt: skip
    report = reporter_for(progress)
    reported = -1
    with closing(job.running(workers, scheduler)) as ticks:
        for _ in ticks:
            if reported != job.finished:
                report(reported := job.finished, job.search.runs)
    return job.optimum()
