"""The scene: the one document that describes an experiment."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pydantic import PrivateAttr, ValidationError, create_model

from grainlab.body_forces.base import BodyForce
from grainlab.body_forces.registry import BODY_FORCES, body_forces_of
from grainlab.errors import SceneError
from grainlab.probes.registry import Probe
from grainlab.scene import migration, toml_text, validation
from grainlab.scene.changes import SECTIONS, child, plain, with_changes
from grainlab.scene.error_messages import scene_error
from grainlab.scene.python_text import script_for
from grainlab.scene.size_measures import other_measure, with_sizes_as
from grainlab.schema.attachments import AttachmentStore, unpacked, using
from grainlab.schema.fields import DYNAMIC, Model, Name, nearest, setting
from grainlab.schema.settings import (
    Changes,
    Event,
    Knob,
    Recording,
    View,
)
from grainlab.schema.setup import FORMAT, Setup
from grainlab.schema.sizes import IN_RADII
from grainlab.schema.studies import Study
from grainlab.system.html_table import html_table
from grainlab.units.conversion import shown

# These shape the starting state, so they cannot change under a running simulation.
# Nor can the periodic axes of the domain.
STARTING_KEYS = ("dimensions", "seed", "coarse_graining", "clumps", "packings")


@dataclass
class Written:
    """A scene as the user wrote it."""

    data: dict[str, Any] = field(default_factory=dict)  # the values, with their units
    text: str = ""  # of the file that they came from
    guessed_encoding: str = ""  # the code page of that file, if it was not Unicode
    attachments: AttachmentStore = field(default_factory=AttachmentStore)


if TYPE_CHECKING:

    class _BodyForceTables(Model):
        """An optional table for each registered body force."""
else:
    _BodyForceTables = create_model(
        "BodyForceTables",
        __base__=Model,
        **{
            key: (force | None, setting(None, force.__doc__, used_by=DYNAMIC))
            for key, force in BODY_FORCES.items()
        },
    )


class Scene(_BodyForceTables, Setup):
    """An experiment: walls, grains, materials and what happens to them. Immutable, in SI."""

    probes: dict[Name, Probe] = setting({}, "Measurements.", max_length=100)
    knobs: dict[Name, Knob] = setting({}, "Controls beside the lesson.", max_length=100)
    view: View = setting(View(), "How the window first shows the scene.")
    recording: Recording = setting(Recording(), "What a run file keeps.", advanced=True)
    timeline: tuple[Event, ...] = setting((), "Changes at set times.", max_length=1000)
    studies: dict[Name, Study] = setting({}, "Sweeps of this scene.", max_length=100)
    variants: dict[Name, Changes] = setting({}, "Named sets of changes.")

    _written: Written = PrivateAttr(default_factory=Written)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """A scene from the structure of a scene file. SceneError names the path and the cause."""
        if not isinstance(data, Mapping):
            raise SceneError("", f"a scene must be a table of keys, but got {shown(data)}")
        return cls.read(plain(data), None).with_timeline_checked()

    @classmethod
    def from_toml(cls, source: str) -> Self:
        """A scene from the text of a scene file."""
        scene = cls.from_dict(toml_text.parse(source))
        scene.written.text = source
        return scene

    def to_dict(self) -> dict[str, Any]:
        """The structure of the scene's file, with values as they were written."""
        return dict(plain(self.data_with_files(Path.cwd())))

    def to_toml(self) -> str:
        """The text of the scene's file, with the comments and order that it was loaded with."""
        return toml_text.rewritten(
            self.written.text, {"format": FORMAT} | self.data_with_files(Path.cwd())
        )

    def to_python(self) -> str:
        """A script that builds the scene, with its files embedded, and runs it."""
        return script_for(plain(self.data_with_files(None)))

    def save(self, path: str | os.PathLike[str], portable: bool = False) -> None:
        """Write the scene's file. An existing one is replaced whole or not at all.

        It embeds the files that could not be found from there, or if `portable`, all of them.
        """
        for changes in self.variants.values() if portable else ():
            with suppress(SceneError):
                self.written.attachments.files = (
                    self.changed_unchecked(changes).written.attachments.files
                    | self.written.attachments.files
                )
        data = self.data_with_files(None if portable else Path(path).resolve().parent)
        content = toml_text.rewritten(self.written.text, {"format": FORMAT} | data)
        if len(content) > toml_text.LARGEST_FILE:
            megabytes = toml_text.LARGEST_FILE >> 20
            cause = f"the scene would take over {megabytes} MB, and could not be opened"
            raise SceneError("", f"{cause}; save it beside its files, or list fewer grains")
        toml_text.write_atomically(Path(path), content)
        for key in data.get("files", ()):  # so that they stay in it when it is saved again
            self.written.attachments.files[key].stamp = None

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A new scene with a value at each dotted path. None removes a key."""
        return self.changed_unchecked(changes).with_timeline_checked()

    def variant(self, name: str) -> Self:
        """A new scene with the changes of the named variant."""
        if name not in self.variants:
            cure = nearest(name, self.variants)
            raise SceneError("variants", f"there is no variant {shown(name)}; {cure}")
        try:
            return self.changed(self.variants[name])
        except SceneError as error:
            raise SceneError(f"variants.{name}", str(error)) from None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scene) and self.__dict__ == other.__dict__

    def _repr_png_(self) -> bytes:
        from grainlab.sketch import sketch

        return sketch(self, None, self.view.azimuth, self.view.elevation)

    def _repr_html_(self) -> str:
        """For a notebook: a picture, and what the scene holds."""
        from grainlab.sketch import html_image

        rows = [(key, ", ".join(getattr(self, key))) for key in (*SECTIONS, "studies", "variants")]
        header = self.title, f"{self.dimensions}D, {self.method}, {self.quality} quality"
        return html_image(self._repr_png_()) + html_table(header, [row for row in rows if row[1]])

    # What follows serves the engine and the window, and is not public.

    @property
    def written(self) -> Written:
        return self._written

    def body_forces(self) -> dict[str, BodyForce]:
        """By their keys."""
        return body_forces_of(self)

    def to_record(self) -> str:
        """The scene as JSON, which is quick to write: its data, and the text of its file."""
        return migration.record_of(self.data_with_files(None), self.written.text)

    @classmethod
    def from_record(cls, record: str | bytes) -> Self:
        """The reverse of `to_record`."""
        parts = json.loads(record)
        data = parts["data"] if "revision" in parts else migration.upgraded(parts["data"])
        scene = cls.read(data, None)
        scene.written.text = parts["text"]
        return scene

    def data_with_files(self, folder: Path | None) -> dict[str, Any]:
        """Its data, with the files that it uses but that are not to be had from a folder."""
        files = self.written.attachments.packed(self.written.data, folder)
        return self.written.data | ({"files": files} if files else {})

    def new_files(self, earlier: Scene) -> dict[str, Any]:
        """The change that brings the files which it has read since `earlier`, if there are any."""
        known = earlier.written.attachments.files
        files = {
            key: file.packed
            for key, file in self.written.attachments.files.items()
            if file != known.get(key)
        }
        return {"files": files} if files else {}

    def changed_unchecked(self, changes: Mapping[str, Any]) -> Self:
        """Like `changed`, but without checking that the timeline still plays through."""
        return self.read(with_changes(self.written.data, self, changes), self)

    @classmethod
    def read(
        cls, data: dict[str, Any], earlier: Scene | None, store: AttachmentStore | None = None
    ) -> Self:
        """A scene from plain data. It shares its files and unchanged tables with `earlier`."""
        store = store or (earlier.written.attachments if earlier else AttachmentStore())
        embedded = unpacked(data.get("files", {}))
        store = AttachmentStore(store.folder, store.files | embedded)
        data = {key: value for key, value in data.items() if key != "files"}
        version = data.get("format", FORMAT)
        if isinstance(version, int | float) and version > FORMAT:
            cause = f"this scene has format {version}, and this Grainlab reads up to {FORMAT}"
            raise SceneError("format", f"{cause}; upgrade Grainlab")
        try:
            with using(store):
                scene = cls.model_validate(
                    earlier.reusing_models(data) if earlier and not embedded else data
                )
        except ValidationError as report:
            error = scene_error(report)
            error.missing = store.missing
            raise error from None
        scene.written.data = data
        scene.written.attachments = store
        if earlier:
            scene.written.text = earlier.written.text
            scene.written.guessed_encoding = earlier.written.guessed_encoding
        scene.unfold_walls(earlier)
        validation.check(scene, scene.probes, scene.knobs, scene.view)
        return scene

    def reusing_models(self, data: dict[str, Any]) -> dict[str, Any]:
        """`data` with each table that this scene has read already replaced by its model."""
        reused = dict(data)
        for section in SECTIONS:
            if isinstance(data.get(section), dict):
                before = self.written.data.get(section, {})
                models = getattr(self, section)
                reused[section] = {
                    name: models[name] if table is before.get(name) else table
                    for name, table in data[section].items()
                }
        return reused

    def with_timeline_checked(self) -> Self:
        """This scene, once its timeline is known to play through."""
        for stage in self.stages():
            self.written.attachments.files = (
                stage.written.attachments.files | self.written.attachments.files
            )
        return self

    def changed_live(self, changes: Mapping[str, Any]) -> Self:
        """Like `changed`, but refuses what a running simulation cannot take."""
        scene = self.changed_unchecked(changes)
        if (key := self.restart_key(scene)) is not None:
            path = next((p for p in changes if p.split(".")[0] == key), key)
            raise SceneError(path, "cannot change during a run; change the scene and start again")
        return scene

    def restart_key(self, other: Scene) -> str | None:
        """The first key that keeps a run of this scene from going on as `other`, if any."""
        if self.periods() != other.periods():
            return "domain"
        return next((k for k in STARTING_KEYS if getattr(self, k) != getattr(other, k)), None)

    def active_probes(self) -> dict[str, Probe]:
        """The probes that are enabled."""
        return {name: probe for name, probe in self.probes.items() if probe.enabled}

    def stages(self, after: float = -1.0) -> Iterator[Self]:
        """This scene, then the scene as each event later than `after` leaves it."""
        scene = self
        yield scene
        for index, event in sorted(enumerate(self.timeline), key=lambda entry: entry[1].at):
            if event.at > after:
                try:
                    if any(path.split(".")[0] == "timeline" for path in event.set):
                        raise SceneError("", "an event cannot change the timeline; remove it")
                    scene = scene.changed_live(event.set)
                except SceneError as error:
                    raise SceneError(f"timeline.{index}.set", str(error)) from None
                yield scene


def written_as_asked(scene: Scene, path: str) -> Any:
    """Like `written_at`, but sizes come as radii or as diameters, whichever the path names."""
    value: Any = scene.written.data
    for key in path.split("."):
        is_other = key in IN_RADII and isinstance(value, dict) and other_measure(key) in value
        if is_other and path.startswith(("packings.", "sources.")):
            value = with_sizes_as(value, key)
        is_bare_size = key == "value" and not isinstance(value, dict | list)
        value = value if is_bare_size else child(value, key, path)
    return value


def written_at(scene: Scene, path: str) -> Any:
    """The value at a dotted path as the user wrote it, or None if it was left out."""
    value: Any = scene.written.data
    for key in path.split("."):
        value = child(value, key, path)
    return value
