"""Drives a study or a search on a thread, so that the window stays responsive."""

import threading
from collections.abc import Callable, Generator
from contextlib import closing

from PyQt6.QtCore import QObject

from grainlab.errors import GrainlabError
from grainlab_app.model.signals import signal


class StudyThread(QObject):
    """Exhausts a generator that yields often. `count` tells how many of its runs have ended."""

    progressed = signal()
    completed = signal()
    stopped = signal(str)  # with the reason, or none if it was cancelled

    def __init__(self) -> None:
        super().__init__()
        self._stop = threading.Event()
        self._thread = threading.Thread()

    @property
    def busy(self) -> bool:
        return self._thread.is_alive()

    def start(self, ticks: Generator[None], count: Callable[[], int]) -> None:
        self._stop.clear()
        self._thread = threading.Thread(target=self._run, args=(ticks, count), daemon=True)
        self._thread.start()

    def _run(self, ticks: Generator[None], count: Callable[[], int]) -> None:
        reported = -1
        try:
            with closing(ticks):
                for _ in ticks:
                    if self._stop.is_set():
                        break
                    if reported != (finished := count()):
                        reported = finished
                        self.progressed.emit()
        except (GrainlabError, OSError) as error:
            self.stopped.emit(str(error))
            return
        if self._stop.is_set():
            self.stopped.emit("")
        else:
            self.completed.emit()

    def stop(self) -> None:
        """End it and its processes."""
        self._stop.set()
        if self.busy:
            self._thread.join()
