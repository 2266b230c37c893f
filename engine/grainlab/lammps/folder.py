"""The folder of a LAMMPS run, and reading what LAMMPS has written in it. It needs no numba."""

import json
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from grainlab.errors import RunFileError
from grainlab.lammps.text import COLUMNS
from grainlab.scene.document import Scene
from grainlab.system import atomic_write

FORMAT = 1
SCRIPT = "in.lammps"
SCENE = "scene.json"  # as a run file holds it, since TOML is slow to write for listed grains
SETTINGS = "grainlab.json"
PROGRESS = "progress.in"  # which names the last frame that is whole, and its restart file
OUTPUT = "lammps.out"
RUN = "run.vtkhdf"
_HEADER_LINES = 9  # of a block of a dump


class Settings(NamedTuple):
    frame_steps: int
    ranks: int


class Block(NamedTuple):
    """Some grains at one step, in order of LAMMPS's ids."""

    step: int
    table: np.ndarray  # with the `COLUMNS`

    @property
    def ids(self) -> np.ndarray:
        return self.table[:, 0].astype(np.int64)

    @property
    def types(self) -> np.ndarray:
        return self.table[:, 1].astype(np.int64)


def folder_of(path: str | os.PathLike[str]) -> Folder | None:
    """The folder that a path names, or whose script it names."""
    path = Path(path)
    path = path.parent if path.name == SCRIPT and path.is_file() else path
    return Folder(path) if os.path.isfile(path / SETTINGS) else None  # noqa: PTH113  (never raises)


@dataclass(frozen=True)
class Folder:
    path: Path

    def _damaged(self, name: str, cause: object) -> RunFileError:
        cure = "copy the whole folder again, once LAMMPS has stopped"
        return RunFileError(f"{self.path / name} is missing or damaged ({cause}); {cure}")

    def settings(self) -> Settings:
        try:
            stored = json.loads((self.path / SETTINGS).read_text("utf-8"))
            if stored["format"] > FORMAT:
                raise RunFileError(f"{self.path} is from a newer Grainlab; upgrade")
            return Settings(*(int(stored[key]) for key in Settings._fields))
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise self._damaged(SETTINGS, error) from None

    def scene(self) -> Scene:
        try:
            return Scene.from_record((self.path / SCENE).read_bytes())
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise self._damaged(SCENE, error) from None

    def progress(self) -> dict[str, int]:
        """The variables that LAMMPS last saved. `saved` is that frame's step, or -1."""
        try:
            text = (self.path / PROGRESS).read_text("utf-8")
        except FileNotFoundError:
            return {"saved": -1}
        except (OSError, ValueError) as error:
            raise self._damaged(PROGRESS, error) from None
        found = {
            name: int(n) for name, n in re.findall(r"^variable (\w+) equal (\d+)$", text, re.M)
        }
        if "saved" not in found:
            raise self._damaged(PROGRESS, "it names no frame")
        return found

    def frame_steps(self) -> list[int]:
        """Of the frames that are whole."""
        saved = self.progress()["saved"]
        stems = (path.stem for path in self.path.glob("frames/*.dump"))
        listed = {int(stem) for stem in stems if stem.isdecimal() and int(stem) < saved}
        regular = range(0, saved, self.settings().frame_steps)
        return sorted({*listed, *regular, saved} - {-1})

    def frame(self, step: int) -> Block:
        name = f"frames/{step}.dump"
        blocks = list(self._blocks(name))
        if [block.step for block in blocks] != [step]:
            raise self._damaged(name, "it does not hold that step")
        return blocks[0]

    def events(self, step: int) -> Iterator[Block]:
        """The grains that arrived or left between the frame before and this one, in order."""
        name = f"frames/{step}.events"
        return self._blocks(name) if (self.path / name).exists() else iter(())

    def _blocks(self, name: str) -> Iterator[Block]:
        width = len(COLUMNS.split())
        try:
            with (self.path / name).open(encoding="ascii") as file:
                while header := list(islice(file, _HEADER_LINES)):
                    if header[-1].strip() != f"ITEM: ATOMS {COLUMNS}":
                        raise ValueError("its header is not the one that was asked for")
                    count = int(header[3])
                    lines = list(islice(file, count))
                    if len(lines) < count or (lines and not lines[-1].endswith("\n")):
                        raise ValueError("it is cut short")
                    table = np.loadtxt(lines, ndmin=2) if count else np.zeros((0, width))
                    if table.shape != (count, width) or not np.isfinite(table).all():
                        raise ValueError("it holds something other than rows of numbers")
                    yield Block(int(header[1]), table[np.argsort(table[:, 0])])
        except (OSError, ValueError) as error:
            raise self._damaged(name, error) from None

    def drop_unsaved(self) -> None:
        """Delete what a run that was killed has written since its last whole frame."""
        saved = self.progress()["saved"]
        for path in [*self.path.glob("frames/*.dump"), *self.path.glob("frames/*.events")]:
            if path.stem.isdecimal() and int(path.stem) > saved:
                path.unlink()

    def rewrite_progress(self) -> None:
        """With nothing but its numbers, since LAMMPS runs it as a script."""
        if (progress := self.progress())["saved"] >= 0:
            lines = "".join(f"variable {name} equal {n}\n" for name, n in progress.items())
            atomic_write.write_bytes(self.path / PROGRESS, lines.encode())

    def drop_results(self) -> None:
        for path in [self.path / PROGRESS, self.path / OUTPUT, *self.path.glob("restart.[0-9]*")]:
            path.unlink(missing_ok=True)
        self.drop_unsaved()
