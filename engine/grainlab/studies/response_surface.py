"""A smooth function through noisy runs, and its best point. Points lie in the unit cube."""

import math

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.optimize import differential_evolution
from scipy.spatial import KDTree

from grainlab.studies.goal import Goal

# From passing through every run, to nearly a polynomial.
_SMOOTHINGS = (1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0, 10.0)
_AS_GOOD = 1.3  # times the least error of cross-validation, which is noisy itself
_NEAR = 0.3  # of the ranges; runs further from the best point count less
_MOST_FOLDS = 20
_FAILURE_COST = 1e6
_SLOPE_STEP = 0.08  # wide enough to pass over the ripples that noise leaves in the spline


def _spline(points: np.ndarray, values: np.ndarray, smoothing: np.ndarray) -> RBFInterpolator:
    """The smoothest is a quadratic by least squares, or with too few runs for that, a plane."""
    degree = 2 if len(points) > math.comb(points.shape[1] + 2, 2) + 1 else 1
    return RBFInterpolator(points, values, kernel="cubic", smoothing=smoothing, degree=degree)


def _cross_validated_error(
    points: np.ndarray, values: np.ndarray, weights: np.ndarray, smoothing: float
) -> float:
    """The weighted error at runs that the spline has not seen. Its size resists a few wild ones."""
    folds = np.arange(len(points)) % _MOST_FOLDS
    total = 0.0
    for fold in np.unique(folds):
        is_out = folds == fold
        try:
            spline = _spline(points[~is_out], values[~is_out], smoothing / weights[~is_out])
        except np.linalg.LinAlgError, ValueError:  # the other runs do not span the cube
            continue
        total += float(np.abs(spline(points[is_out]) - values[is_out]) @ weights[is_out])
    return total


def _smoothed(points: np.ndarray, values: np.ndarray, weights: np.ndarray) -> RBFInterpolator:
    """The smoothest spline that predicts about as well as any."""
    errors = {s: _cross_validated_error(points, values, weights, s) for s in _SMOOTHINGS}
    good = [s for s, error in errors.items() if error <= _AS_GOOD * min(errors.values())]
    return _spline(points, values, max(good) / weights)


class ResponseSurface:
    """A cubic smoothing spline for each measure, smoothed as much as cross-validation asks.

    It is judged near `centre`, the best point so far.

    Runs that gave NaN have failed, and the search keeps away from them. LinAlgError or ValueError
    is raised if the others do not span the cube.
    """

    def __init__(self, points: np.ndarray, values: np.ndarray, centre: np.ndarray | None) -> None:
        self._has_failed = ~np.isfinite(values).all(axis=1)
        self._nearest = KDTree(points)
        points = points[~self._has_failed]
        values = values[~self._has_failed]
        weights = np.ones(len(points))
        if centre is not None:
            weights /= 1 + (((points - centre) ** 2).mean(axis=1) / _NEAR**2) ** 2
        self._splines = [_smoothed(points, own, weights) for own in values.T]
        # Of one run about the surface, near the best point.
        self.scatter = np.sqrt(np.average((self(points) - values) ** 2, axis=0, weights=weights))
        self.scales = np.maximum(np.abs(values).max(axis=0), 1e-300)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return np.column_stack([spline(points) for spline in self._splines])

    def slopes_at(self, point: np.ndarray) -> np.ndarray:
        """Of each measure, along each axis, with the shape (axes, measures)."""
        steps = _SLOPE_STEP * np.eye(len(point))
        high = np.clip(point + steps, 0, 1)
        low = np.clip(point - steps, 0, 1)
        return np.asarray((self(high) - self(low)) / np.diag(high - low)[:, None])

    def best_for(self, goal: Goal, preferred: np.ndarray, pull: float) -> np.ndarray:
        """Among points that serve equally well, a weak `pull` chooses the nearest to another."""

        def cost(columns: np.ndarray) -> np.ndarray:
            points = columns.T
            fails = self._has_failed[self._nearest.query(points)[1]]
            away = ((points - preferred) ** 2).sum(axis=1)
            total = goal.cost(self(points), self.scales) + pull * away + _FAILURE_COST * fails
            return np.asarray(total)

        found = differential_evolution(
            cost, [(0, 1)] * len(preferred), rng=0, tol=1e-7, atol=1e-12, maxiter=150,
            polish=False, vectorized=True, updating="deferred",
        )  # fmt: skip
        return np.asarray(found.x)
