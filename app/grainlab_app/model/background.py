"""Work that is too slow for the window's thread."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from PyQt6.QtCore import QObject, Qt

from grainlab.errors import GrainlabError
from grainlab_app.model.signals import signal


class BackgroundRunner(QObject):
    """Runs jobs on a thread. Only the latest job's outcome is delivered."""

    done = signal(object)
    failed = signal(object)  # the GrainlabError
    _job_finished = signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._pool = ThreadPoolExecutor(1, "grainlab-background")
        self._latest: Future[Any] | None = None
        self._job_finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def run(self, job: Callable[[], Any]) -> None:
        if self._latest is not None:
            self._latest.cancel()
        self._latest = self._pool.submit(job)
        self._latest.add_done_callback(self._job_finished.emit)

    def _deliver(self, future: Future[Any]) -> None:
        if future is self._latest:
            self._latest = None
            try:
                result = future.result()
            except GrainlabError as error:
                self.failed.emit(error)
            else:
                self.done.emit(result)

    def close(self) -> None:
        self._latest = None
        self._pool.shutdown(cancel_futures=True)
