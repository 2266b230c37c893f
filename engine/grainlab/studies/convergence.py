"""The convergence check: a study of a scene at its own settings and at finer ones."""

import math
from typing import Any, NamedTuple

import numpy as np

from grainlab.errors import GrainlabError, SceneError
from grainlab.probes.model import PerPacking
from grainlab.scene.document import Scene
from grainlab.schema.studies import Study
from grainlab.studies.measures import STEPS
from grainlab.studies.refinement import refinement_of
from grainlab.studies.results import Results

USUAL_SEEDS = 4  # with three, Student's t makes the interval about 40 % wider
MOST_SEEDS = 100
# In seconds of playing at the view's speed, which is the scene's own measure of time.
_LONGEST_WHOLE_RUN = 15.0  # enough for the shipped impacts and quakes, which must be seen whole
_SHORTENED_RUN = 3.0  # in which a hopper or a drum on a bench reaches a steady flow
_SAMPLES = 100  # in a run; an automatic interval follows the step, and would differ between the two
_FEWEST_SAMPLES = 10  # a probe whose own interval gives fewer gets the check's
_SETTLE = 0.495  # means begin just before half time, so that rounding cannot drop the sample there


class Quantity(NamedTuple):
    """A column of a probe that is compared."""

    title: str
    measure: str
    unit: str


def has_error(scene: Scene) -> bool:
    """Whether any of its run is in a method that `quality` acts on."""
    return any(stage.method != "btr" for stage in scene.stages())


def usual_duration(scene: Scene) -> float:
    """All of a short run. Else its start, with the first event in the half that is left out."""
    if (
        scene.duration is not None
        and scene.duration <= _LONGEST_WHOLE_RUN * scene.view.speed * 1.001
    ):
        return scene.duration
    starts = [event.at for event in scene.timeline]
    starts += [source.start for source in scene.sources.values() if source.enabled]
    shortened = max(_SHORTENED_RUN * scene.view.speed, 2 * min(starts, default=0.0))
    return min(float(f"{shortened:.3g}"), scene.duration or math.inf)


def _compared_probes(scene: Scene) -> list[str]:
    """The solver's probe is left out: it is meant to change with the quality."""
    probes = scene.active_probes().items()
    return [name for name, probe in probes if probe.works_in(scene) and probe.kind != "solver"]


def _with_probes(scene: Scene) -> Scene:
    probes = {"Energy": "energy"} | ({"Mean height": "height"} if any(scene.gravity) else {})
    return scene.changed({f"probes.{name}": {"kind": kind} for name, kind in probes.items()})


def _quantities(scene: Scene) -> list[Quantity]:
    """The main column of each probe, or of each packing if it has one for each."""
    quantities = []
    for name in _compared_probes(scene):
        probe = scene.probes[name]
        units = probe.columns_in(scene)
        columns = [c for c in units if c in scene.packings and isinstance(probe, PerPacking)]
        for column in columns or probe.main_columns(units):
            is_plain = not columns and column == next(iter(units))
            title = (probe.label or name) + ("" if is_plain else f", {column}")
            quantities.append(Quantity(title, f"{name}.{column}.mean", units[column]))
    return quantities


class ConvergenceCheck:
    """Run each study that `next_study` gives, on `scene`, until it gives none.

    A study repeats the cases of the one before, whose results can be taken over.
    """

    def __init__(
        self, scene: Scene, duration: float | None = None, seeds: int | None = None
    ) -> None:
        self.seeds = USUAL_SEEDS if seeds is None else seeds
        self.duration = usual_duration(scene) if duration is None else duration
        if not 2 <= self.seeds <= MOST_SEEDS:
            raise SceneError("seeds", f"scatter needs several runs; give 2 to {MOST_SEEDS}")
        if not self.duration > 0:
            raise SceneError("duration", 'must be more than 0; give one such as "2 s"')
        if not any(stage.groups() for stage in scene.stages()):
            raise GrainlabError("the scene has no grains to check; add a packing or a source")
        self.has_own_probes = bool(_compared_probes(scene))
        self.scene = scene if self.has_own_probes else _with_probes(scene)
        self.quantities = _quantities(self.scene)
        self.refinement = refinement_of(scene)
        # Beyond the finest quality, only a run can tell which step is to be halved.
        self._needs_step = not (
            "quality" in self.refinement.changes or self.refinement.shortens_step(scene)
        )

    def next_study(self, results: Results | None) -> Study | None:
        """The first study, or the one that must follow the finished `results` of the last."""
        if results is None:
            return self._study()
        if any(error for _, error in results.rows.values()):
            return None
        is_step_left = not self.refinement.shortens_step(self.scene)
        if self._needs_step or (is_step_left and not self.was_finer(results)):
            steps = max(float(self.values(results, STEPS)[0].max()), 1.0)
            self.refinement = self.refinement.with_half_of(self.scene, self.duration / steps)
            self._needs_step = False
            return self._study()
        return None

    def values(self, results: Results, measure: str) -> tuple[np.ndarray, np.ndarray]:
        """A measure for each seed: in the scene's own runs, and in the finer ones."""
        column = results.columns[measure]
        is_finer = np.array([case.keys() != {"seed"} for case in results.cases])
        return column[~is_finer], column[is_finer]

    def was_finer(self, results: Results) -> bool:
        """Whether the finer runs took more steps, or at least solved the same steps otherwise."""
        own, finer = (steps.sum() for steps in self.values(results, STEPS))
        if finer != own:
            return bool(finer > own)
        pairs = (self.values(results, quantity.measure) for quantity in self.quantities)
        return not all(np.array_equal(*pair, equal_nan=True) for pair in pairs)

    def _study(self) -> Study:
        """Own and finer runs take turns, so that those done foretell the time of the rest."""
        shared: dict[str, Any] = {"duration": self.duration}
        for name in _compared_probes(self.scene):
            if (self.scene.probes[name].interval or math.inf) > self.duration / _FEWEST_SAMPLES:
                shared[f"probes.{name}.interval"] = self.duration / _SAMPLES
        settings = [{}] if self._needs_step else [{}, self.refinement.changes]
        seeds = [(self.scene.seed + k) % 2**63 for k in range(self.seeds)]
        return Study(
            set=shared,
            cases=tuple(changes | {"seed": seed} for seed in seeds for changes in settings),
            measure=(*(quantity.measure for quantity in self.quantities), STEPS),
            settle=_SETTLE,
        )
