"""The files that a scene uses. It carries their bytes, so a run or a worker needs no disk."""

import base64
import binascii
import filecmp
import hashlib
import json
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from importlib import resources
from pathlib import Path
from typing import Any, Literal

from pydantic import PrivateAttr

from grainlab.errors import FileError, SceneError
from grainlab.readers.cad.conversion import converted
from grainlab.readers.grains import is_hdf5, run_frame
from grainlab.readers.source import LARGEST_FILE, contents
from grainlab.schema.fields import FieldError, Model, setting

SHIPPED = "shipped:"
LengthUnit = Literal["m", "cm", "mm", "um", "nm", "km", "in", "ft"]
Up = Literal["z", "y", "x", "-z", "-y", "-x"]
UP_HELP = "The axis of the file that points up."


class Attachment:
    """A file's bytes. `stamp` tells the version on disk, and is None for one that is embedded."""

    def __init__(self, data: bytes, stamp: tuple[int, int] | None) -> None:
        self.data = data
        self.stamp = stamp
        self._digest = hashlib.sha256(data).digest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Attachment) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "packed"}

    @cached_property
    def packed(self) -> str:
        """As text."""
        return base64.b64encode(zlib.compress(self.data, 3)).decode()


def unpacked(files: object) -> dict[str, Attachment]:
    """The attachments in a scene's table `files`."""
    try:
        assert isinstance(files, Mapping)
        found = {}
        for name, text in files.items():
            stream = zlib.decompressobj()
            found[name] = Attachment(stream.decompress(base64.b64decode(text), LARGEST_FILE), None)
            assert stream.eof
    except AssertionError, TypeError, ValueError, binascii.Error, zlib.error:
        cure = "copy the scene again, or delete this table to use the files on disk"
        raise SceneError("files", f"an embedded file is damaged or too large; {cure}") from None
    return found


@dataclass
class AttachmentStore:
    """Files by the name that the scene gives them. A relative one is in `folder`."""

    folder: Path = field(default_factory=Path.cwd)
    files: dict[str, Attachment] = field(default_factory=dict)
    missing: str | None = None

    def location(self, key: str) -> Path:
        name = key.partition("\n")[0]
        if name.startswith(SHIPPED):
            return Path(
                str(resources.files("grainlab_assets") / "files" / Path(name[len(SHIPPED) :]).name)
            )
        return self.folder / name.replace("\\", "/")

    def has(self, key: str) -> bool:
        """Whether the file is on disk."""
        try:
            return self.location(key).is_file()
        except OSError, ValueError:
            return False

    def packed(self, data: dict[str, Any], folder: Path | None) -> dict[str, str]:
        """The files that `data` names, but for those that can be read from a folder."""
        written = json.dumps(data) if self.files else ""
        return {
            key: file.packed
            for key, file in self.files.items()
            if json.dumps(key.partition("\n")[0]) in written
            and not (
                folder and file.stamp and AttachmentStore(folder).holds(key, self.location(key))
            )
        }

    def holds(self, key: str, original: Path) -> bool:
        """Whether a name leads to the original, or to a copy of it."""
        with suppress(OSError, ValueError):
            return filecmp.cmp(self.location(key), original)
        return False

    def fetch(self, name: str, frame: int | None) -> tuple[Attachment, bool]:
        """A file, and whether it is one frame of a run. One that has changed is read again.

        A CAD file is kept as its triangles, so that only this first reading needs its library.
        """
        framed = f"{name}\n{frame}"
        key = framed if framed in self.files or is_hdf5(self.location(name)) else name
        known = self.files.get(key)
        if (known is None or known.stamp is not None) and self.has(name):
            path = self.location(name)
            stamp = path.stat().st_mtime_ns, path.stat().st_size
            if known is None or known.stamp != stamp:
                data = converted(contents(path)) if key == name else run_frame(path, frame)
                self.files[key] = Attachment(data, stamp)
        elif known is None:
            self.missing = name
            raise FileError(f"it is not at {self.location(name)}; correct the path", "path")
        return self.files[key], key != name


_STORE: ContextVar[AttachmentStore] = ContextVar("attachment store")


@contextmanager
def using(store: AttachmentStore) -> Iterator[None]:
    """Have the models that are read in the block find their files here."""
    token = _STORE.set(store)
    try:
        yield
    finally:
        _STORE.reset(token)


class Attached(Model):
    """A table that reads a file."""

    path: str = setting(..., "The file, from the scene's folder.", names="files", min_length=1)
    _file: Attachment = PrivateAttr()
    _is_frame: bool = PrivateAttr(default=False)

    def model_post_init(self, context: Any, /) -> None:
        try:
            store = _STORE.get(AttachmentStore())
            self._file, self._is_frame = store.fetch(self.path, getattr(self, "frame", None))
            self.read()
        except FileError as error:
            key = error.question if error.question in type(self).model_fields else "path"
            raise FieldError(key, f"{Path(self.path).name}: {error}") from None

    def read(self) -> object:
        """What the file holds. It is parsed once."""
        raise NotImplementedError

    def warnings(self) -> tuple[str, ...]:
        """Where the file contradicts itself, or its reading was a matter of choice."""
        raise NotImplementedError


class Table(Attached):
    """One that reads a file of columns."""

    unit: LengthUnit | None = setting(None, "Of its lengths, if the file does not say.")
    decimal: Literal[".", ","] | None = setting(
        None, "The decimal mark, if the numbers leave it in doubt.", advanced=True
    )
    sheet: str | None = setting(None, "Of a workbook that has several.", advanced=True)
