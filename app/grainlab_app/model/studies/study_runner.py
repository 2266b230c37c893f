"""Runs a parameter sweep for the window, and estimates the time that is left."""

import hashlib
import time
from collections.abc import Generator
from contextlib import closing
from pathlib import Path

from grainlab.scene.document import Scene
from grainlab.schema.studies import Study
from grainlab.studies.results import Results, open_study
from grainlab.studies.runner import prepared, running, take_over_results
from grainlab.system.data_folder import data_folder
from grainlab_app.model.signals import signal
from grainlab_app.model.studies.study_thread import StudyThread


def _stored_path(results: Results) -> Path:
    name = hashlib.sha256("".join(results.keys).encode()).hexdigest()[:16]
    path = data_folder() / "studies" / f"{name}.h5"
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


class StudyRunner(StudyThread):
    """Stores results in the data folder as they come, so that the same sweep can be resumed."""

    finished = signal(str)  # with the reason, if it failed

    def __init__(self, stores_results: bool = True) -> None:
        super().__init__()
        self._stores_results = stores_results
        self.results: Results | None = None
        self.seconds_left: float | None = None
        self.stopped.connect(self.finished)
        self.completed.connect(lambda: self.finished.emit(""))

    def sweep(self, scene: Scene, study: Study, scheduler: str) -> None:
        ticks = self._sweeping(scene, study, scheduler)
        self.start(ticks, lambda: self.results.finished if self.results else 0)

    def _sweeping(self, scene: Scene, study: Study, scheduler: str) -> Generator[None]:
        results = prepared(scene, study, None)
        path = _stored_path(results) if self._stores_results else None
        for earlier in (self.results, open_study(path) if path and path.exists() else None):
            if earlier is not None:
                take_over_results(results, earlier)
        self.results = results
        self.seconds_left = None
        started = time.monotonic()
        finished_before = results.finished
        reported = finished_before
        yield
        with closing(running(results, path, None, scheduler or None, None)) as ticks:
            for _ in ticks:
                if results.finished > reported:
                    reported = results.finished
                    seconds_each = (time.monotonic() - started) / (reported - finished_before)
                    self.seconds_left = seconds_each * (len(results) - reported)
                yield
