"""The changes that make a scene's run finer, whatever settings it gives."""

from typing import Any, NamedTuple

from grainlab.scene.document import Scene, written_at
from grainlab.scene.lookup import locate, unit_at
from grainlab.scene.overrides import REFINEMENT, in_words, is_numerical, overriding_settings
from grainlab.schema.quality import finer_than
from grainlab.units.conversion import pretty

# Settings that `quality` gives a value, each with the one that takes its place if it is given.
_SET_BY_QUALITY = {"soft.overlap": "soft.stiffness", "cd.tolerance": "cd.iterations"}


class Refinement(NamedTuple):
    changes: dict[str, Any]
    differences: list[str]  # the same in words

    def shortens_step(self, scene: Scene) -> bool:
        """Whether that is certain. A finer quality alone may leave the step as it is."""
        spring = "stiffness" if scene.soft.stiffness else "overlap"
        paths = (f"{scene.method}.{key}" for key in ("time_step", spring))
        return any(path in self.changes for path in paths)

    def with_half_of(self, scene: Scene, step: float) -> Refinement:
        """Also with half the step that the scene's own run has taken."""
        path = f"{scene.method}.time_step"
        half = float(f"{step / 2:.3g}")
        difference = _difference(path, step, half, "s")
        return Refinement(self.changes | {path: half}, [*self.differences, difference])


def _difference(path: str, old: float, new: float, unit: str) -> str:
    before, after = (pretty(value, unit) if unit else f"{value:g}" for value in (old, new))
    return f"{in_words([path])} {after} in place of {before}"


def _refined(scene: Scene, path: str) -> Any:
    """The finer value of a setting, within the range that its field allows."""
    value, field = locate(scene, path)
    if path == "quality":
        return finer_than(value) or value
    finer = value * REFINEMENT[path]
    for limit in field.metadata:
        finer = min(max(finer, getattr(limit, "ge", finer)), getattr(limit, "le", finer))
    return finer if isinstance(value, int) else float(f"{finer:.6g}")


def _left_to_quality(scene: Scene) -> list[str]:
    return [
        path
        for path, replacement in _SET_BY_QUALITY.items()
        if is_numerical(scene, path) and written_at(scene, replacement) is None
    ]


def _refined_timeline(scene: Scene) -> list[dict[str, Any]] | None:
    """None if no event sets the quality, or a setting that overrides it."""
    events = sorted(scene.timeline, key=lambda event: event.at)
    stages = list(scene.stages())[1:]
    timeline = []
    is_changed = False
    for event, stage in zip(events, stages, strict=True):
        finer = {
            path: _refined(stage, path)
            for path, value in event.set.items()
            if value is not None and (path == "quality" or is_numerical(stage, path))
        }
        is_changed |= bool(finer)
        timeline.append({"at": event.at, "set": event.set | finer})
    return timeline if is_changed else None


def refinement_of(scene: Scene) -> Refinement:
    """The next finer quality, and finer values of the settings that would override it."""
    changes: dict[str, Any] = {}
    differences = []
    if (quality := finer_than(scene.quality)) is not None:
        changes["quality"] = quality
        differences.append(f"{quality} quality in place of {scene.quality}")
    stages = list(scene.stages())
    paths = [path for stage in stages for path in overriding_settings(stage)]
    if quality is None:
        paths += [path for stage in stages for path in _left_to_quality(stage)]
    for path in dict.fromkeys(paths):
        if (value := locate(scene, path)[0]) and (finer := _refined(scene, path)) != value:
            changes[path] = finer
            differences.append(_difference(path, value, finer, unit_at(scene, path)))
    if (timeline := _refined_timeline(scene)) is not None:
        changes["timeline"] = timeline
        differences.append("finer settings in the timeline")
    return Refinement(changes, differences)
