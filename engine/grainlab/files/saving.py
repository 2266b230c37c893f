"""The public Simulation: one that can be saved and loaded."""

import os
from pathlib import Path
from typing import Self

from grainlab.files.reader import Run, reading
from grainlab.files.writer import RunWriter
from grainlab.scene.document import Scene
from grainlab.simulation import SimulationCore


class Simulation(SimulationCore):
    """A running scene. `threads` defaults to every core, and never changes the result."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the present state as a run file of one frame. Loading it goes on exactly."""
        with RunWriter(Path(path), self) as writer:
            writer.add_frame()
            writer.checkpoint()

    @classmethod
    def load(cls, path: str | os.PathLike[str], threads: int | None = None) -> Self:
        """The simulation at the last checkpoint of a run file."""
        with Run(path) as run:
            return cls._at_end_of(run, threads)

    @classmethod
    def _at_end_of(cls, run: Run, threads: int | None) -> Self:
        memory, probes, log = run._checkpoint()
        with reading(run.path):
            self = cls._recall(Scene.from_record(memory["scene"]), memory, probes, threads)
        self._first_scene, self._log = run.scene, log
        return self

    @classmethod
    def replay(cls, path: str | os.PathLike[str], threads: int | None = None) -> Self:
        """The start of a run file's run. As it advances, each logged change is made again."""
        with Run(path) as run:
            self = cls(run.scene, threads)
            self._rehearse(run.log)
        return self
