"""Chooses the runs of a search, a few at a time, and judges its answer.

A Latin hypercube covers the ranges. Then each round runs on both sides of the response surface's
best point, ever nearer to it. The last runs repeat the answer, and take no part in choosing it.
Every run has a seed of its own, so that no seed's luck is sought out.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import qmc

from grainlab.errors import GrainlabError
from grainlab.studies.goal import Goal, Span
from grainlab.studies.response_surface import ResponseSurface

CHECKS = 3  # runs that repeat the answer
WITHIN = 0.05  # of a target, which then counts as reached
_ROUND = 2  # runs for each field in a round
# Shares of a range: how far the first and the last round run to each side of the best point.
_FIRST_OFFSET = 0.15
_LAST_OFFSET = 0.03
_PULL = 1e-6  # too weak to move an answer that the goal determines
_MOST_RUNS = 1000
_SIGNIFICANT = 3  # standard errors; more than the usual two, since they come from so few runs


class Estimate(NamedTuple):
    mean: float
    error: float  # standard


@dataclass(frozen=True)
class Answer:
    best: dict[str, Any]  # the value at each path, as changes to the scene
    measured: dict[str, Estimate]  # there, by fresh seeds
    errors: dict[str, float]  # of the values, where targets determine them
    missed: list[str]  # the measures whose targets or limits are not met
    at_ends: list[str]  # the paths whose values are at an end of their range


def usual_runs(fields: int) -> int:
    return 12 * fields + CHECKS


class Search:
    """Call `next_cases` and `tell` in turn. The same outcomes always lead to the same cases."""

    def __init__(
        self,
        spans: list[Span],
        goal: Goal,
        runs: int,
        seed: int,
        preferred: np.ndarray | None = None,
        pull: float = _PULL,
    ) -> None:
        self._first_runs = 2 * len(spans) + 2
        if not self._first_runs + CHECKS <= runs <= _MOST_RUNS:
            cure = f"give {self._first_runs + CHECKS} to {_MOST_RUNS:,}"
            raise GrainlabError(f"a search of these fields cannot take {runs:,} runs; {cure}")
        self.spans = spans
        self.goal = goal
        self.runs = runs
        self.points = np.zeros((0, len(spans)))
        self.values = np.zeros((0, len(goal.units)))
        self.surface: ResponseSurface | None = None
        self.best = np.full(len(spans), 0.5) if preferred is None else preferred
        self._preferred = self.best
        self._pull = pull
        self._seed = seed
        self._rng = np.random.default_rng(seed)

    def changes_at(self, point: np.ndarray) -> dict[str, Any]:
        return {s.path: s.value_at(x) for s, x in zip(self.spans, point.tolist(), strict=True)}

    def _next_points(self) -> np.ndarray:
        fields = len(self.spans)
        left = self.runs - CHECKS - len(self.points)
        if left <= 0:
            return np.tile(self.best, (left + CHECKS, 1))
        if self.surface is None:
            cube = qmc.LatinHypercube(fields, scramble=bool(len(self.points)), rng=self._rng)
            points = cube.random(self._first_runs)
            stretched = (points - points.min(axis=0)) / np.ptp(points, axis=0)
            return np.asarray(points if len(self.points) else stretched)[:left]
        done = (len(self.points) - self._first_runs) / (self.runs - CHECKS - self._first_runs)
        offset = _FIRST_OFFSET * (_LAST_OFFSET / _FIRST_OFFSET) ** done
        axes = np.linalg.qr(self._rng.normal(size=(fields, fields)))[0]
        sides = np.stack([axes, -axes], axis=1).reshape(_ROUND * fields, fields)
        return np.asarray(np.clip(self.best + offset * sides, 0, 1)[:left])

    def next_cases(self) -> list[dict[str, Any]]:
        """The changes of the next runs, with their seeds. There are none at the end."""
        points = self._next_points()
        first_seed = self._seed + len(self.points)
        self.points = np.vstack([self.points, points])
        return [self.changes_at(p) | {"seed": first_seed + k} for k, p in enumerate(points)]

    def tell(self, values: np.ndarray, failure: str) -> None:
        """The measures of those runs, and why one of all so far has failed, if any has."""
        self.values = np.vstack([self.values, values])
        searched = self.runs - CHECKS
        if len(self.values) <= searched:
            centre = None if self.surface is None else self.best
            try:
                self.surface = ResponseSurface(self.points, self.values, centre)
            except np.linalg.LinAlgError, ValueError:
                if len(self.values) == searched or not np.isfinite(self.values).any():
                    cause = failure or "their probes measured nothing"
                    raise GrainlabError(f"too few runs gave a result: {cause}") from None
                return
            self.best = self.surface.best_for(self.goal, self._preferred, self._pull)

    def answer(self) -> Answer:
        """Once all runs have been told."""
        assert self.surface is not None
        goal = self.goal
        checks = self.values[-CHECKS:]
        means = checks.mean(axis=0)
        # So few runs may agree by luck, so they count as scattering no less than the others did.
        errors = np.maximum(checks.std(axis=0, ddof=1), self.surface.scatter) / math.sqrt(CHECKS)
        estimates = map(Estimate, means.tolist(), errors.tolist(), strict=True)
        measured = dict(zip(goal.units, estimates, strict=True))
        wanted = [*((name, target, target) for name, target in goal.targets.items()), *goal.limits]
        missed = [name for name, (mean, _) in measured.items() if math.isnan(mean)]
        for name, low, high in wanted:
            mean, error = measured[name]
            nearest = min(max(mean, low), high)
            allowed = WITHIN * (abs(nearest) or self.surface.scales[goal.column(name)])
            if abs(mean - nearest) > max(allowed * (low == high), _SIGNIFICANT * error):
                missed.append(name)
        at_ends = [
            s.path for s, x in zip(self.spans, self.best, strict=True) if not 0.01 < x < 0.99
        ]
        best = self.changes_at(self.best)
        return Answer(best, measured, {} if missed else self._errors(measured), missed, at_ends)

    def _errors(self, measured: dict[str, Estimate]) -> dict[str, float]:
        """The targets' misfits and standard errors, carried back through the slopes."""
        assert self.surface is not None
        targets = self.goal.targets
        slopes = self.surface.slopes_at(self.best)[:, list(map(self.goal.column, targets))]
        if not targets or np.linalg.matrix_rank(slopes) < len(self.spans):
            return {}
        doubts = [math.hypot(measured[n].mean - t, measured[n].error) for n, t in targets.items()]
        shares = np.linalg.norm(np.linalg.pinv(slopes).T * doubts, axis=1)
        return {
            span.path: (span.value_at(min(x + share, 1)) - span.value_at(max(x - share, 0))) / 2
            for span, x, share in zip(self.spans, self.best.tolist(), shares.tolist(), strict=True)
        }
