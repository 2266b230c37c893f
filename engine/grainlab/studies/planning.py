"""From a study to its cases."""

import hashlib
import itertools
import json
import math
from collections import ChainMap
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from grainlab.errors import SceneError
from grainlab.scene.changes import plain
from grainlab.scene.document import Scene
from grainlab.scene.migration import record_of
from grainlab.schema.fields import nearest
from grainlab.schema.studies import Study
from grainlab.studies.measures import measure_of, usual_measures
from grainlab.studies.values import MOST_CASES, is_random, values_of
from grainlab.units.conversion import pretty, shown

_ROUNDING = 1e-3  # a sample falls on the nearest step, so one this near to an end may count
_UNMEASURED = ("title", "description", "topic", "methods", "view", "knobs", "studies", "recording")


class Job(NamedTuple):
    """What all cases share. It is plain data, so that it can be sent anywhere."""

    record: str  # of the scene, with its files
    shared: dict[str, Any]
    measures: list[str]
    settle: float

    def scene_for(self, changes: dict[str, Any], base: Scene | None = None) -> Scene:
        scene = base or Scene.from_record(self.record)
        changes = self.shared | changes
        if (variant := changes.pop("variant", None)) is not None:
            scene = scene.variant(variant)
        return scene.changed(changes)


class Plan(NamedTuple):
    job: Job
    cases: list[dict[str, Any]]  # the changes of each, its seed among them
    keys: list[str]  # a case that has been run under the same key need not be run again
    example: Scene  # the first case that is valid
    units: list[str]  # of the measures


def study_named(scene: Scene, name: str) -> Study:
    if name not in scene.studies:
        raise SceneError(
            "studies", f"there is no study {shown(name)}; {nearest(name, scene.studies)}"
        )
    return scene.studies[name]


def _cases(scene: Scene, study: Study) -> list[dict[str, Any]]:
    """Random samples of several paths are drawn together, and all else is combined."""
    rng = np.random.default_rng(scene.seed)
    axes = [list(study.cases) or [{}]]
    drawn: list[list[dict[str, Any]]] = []
    for path, spec in study.vary.items():
        values = [{path: value} for value in values_of(scene, path, spec, rng)]
        (drawn if is_random(spec) else axes).append(values)
    if len({len(values) for values in drawn}) > 1:
        raise SceneError("vary", "random samples are drawn together; give each the same number")
    if drawn:
        axes.append([dict(ChainMap(*reversed(sample))) for sample in zip(*drawn, strict=True)])
    if (count := math.prod(map(len, axes)) * study.seeds) > MOST_CASES:
        raise SceneError(
            "vary", f"makes {count:,} runs, and the limit is {MOST_CASES:,}; vary less"
        )
    combined = [dict(ChainMap(*reversed(parts))) for parts in itertools.product(*axes)]
    if study.seeds > 1 and "seed" in combined[0]:
        raise SceneError("seeds", "the seed is varied already; leave one of the two out")
    return [
        case | {"seed": case.get("seed", scene.seed + k)}
        for case in combined
        for k in range(study.seeds)
    ]


def _check_sampling(scene: Scene, job: Job, duration: float) -> None:
    """Refuse a run in which a measured probe would take no sample once it has settled."""
    for text in job.measures or usual_measures(scene):
        measure = measure_of(scene, text)
        interval = scene.probes[measure.probe].interval if measure.column else None
        if interval is None:
            continue
        last_sample = math.floor(duration / interval * (1 + _ROUNDING)) * interval
        settled = job.settle * duration
        if last_sample == 0 or last_sample < settled * (1 - _ROUNDING):
            raise SceneError(
                f"probes.{measure.probe}.interval",
                f"at {pretty(interval, 's')}, it gives no sample between {pretty(settled, 's')} "
                f"and the end of a run at {pretty(duration, 's')}; shorten it, or lengthen the run",
            )


def _first_valid(scene: Scene, job: Job, cases: list[dict[str, Any]]) -> Scene:
    """A bad value fails its own case. If fifty that are tried all fail, the study is at fault."""
    refusals = []
    for case in cases[:: len(cases) // 50 + 1]:
        try:
            example = job.scene_for(case, scene)
            if example.duration is not None:
                _check_sampling(example, job, example.duration)
        except SceneError as error:
            refusals.append(error)
            continue
        if example.duration is None:
            raise SceneError("duration", 'the scene has none, so give one, such as "2 s"')
        return example
    raise refusals[0]


def plan(scene: Scene, study: Study) -> Plan:
    job = Job("", dict(study.set), list(dict.fromkeys(study.measure)), study.settle)
    cases = _cases(job.scene_for({}, scene), study)
    example = _first_valid(scene, job, cases)
    job = job._replace(measures=job.measures or usual_measures(example))
    units = [measure_of(example, text).unit for text in job.measures]

    data = scene.data_with_files(None)
    files = dict[str, Any]()
    for case in cases:  # a case may name a file of its own, which must travel too
        if any(path.endswith(".path") or path == "variant" for path in job.shared | case):
            with suppress(SceneError):
                files |= job.scene_for(case, scene).data_with_files(None).get("files", {})
    data = data | ({"files": data.get("files", {}) | files} if files else {})
    physics = {key: value for key, value in data.items() if key not in _UNMEASURED}
    common = hashlib.sha256(json.dumps([physics, *job[1:]]).encode()).hexdigest()
    keys = [
        hashlib.sha256(json.dumps([common, c], sort_keys=True).encode()).hexdigest()[:20]
        for c in cases
    ]
    data |= {"studies": {"as it was run": plain(study) | {"measure": job.measures}}}
    record = record_of(data, scene.written.text)
    return Plan(job._replace(record=record), cases, keys, example, units)
