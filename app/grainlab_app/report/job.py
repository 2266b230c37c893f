"""Makes a report in a process of its own, so that the window goes on meanwhile."""

import multiprocessing
import shutil
import tempfile
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path

from PyQt6.QtCore import QObject, QTimer

from grainlab.errors import GrainlabError
from grainlab.system.subprocess_init import end_with_parent
from grainlab_app.model.display_units import DISPLAY, Display
from grainlab_app.model.signals import signal
from grainlab_app.report.output import check_output, write_report

REPORT_FILTERS = "Web page (*.html);;PDF (*.pdf)"
_POLL_MS = 100


def _main(pipe: Connection, source: Path, output: Path, display: Display) -> None:
    """Sends the error, or an empty text."""
    end_with_parent()
    from grainlab_app.report.sources import report_of_file

    vars(DISPLAY).update(vars(display))
    try:
        write_report(report_of_file(source), output)
    except GrainlabError as error:
        pipe.send(str(error))
    else:
        pipe.send("")


class ReportJob(QObject):
    """Call `prepare`, write the run or the study to the path that it gives, and call `start`."""

    finished = signal(str, bool)  # a message, and whether it is of a failure

    def __init__(self) -> None:
        super().__init__()
        self._source: Path | None = None
        self._output = Path()
        self._running: tuple[BaseProcess, Connection] | None = None
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)

    def prepare(self, output: Path, source_name: str) -> Path:
        check_output(output)
        if self._running is not None:
            raise GrainlabError(f"{self._output.name} is still being written; wait for it first")
        self.close()
        self._output = output
        self._source = Path(tempfile.mkdtemp(prefix="grainlab-")) / source_name
        return self._source

    def start(self) -> None:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe(duplex=False)
        arguments = (theirs, self._source, self._output, DISPLAY)
        process = context.Process(target=_main, args=arguments, name="grainlab-report", daemon=True)
        process.start()
        theirs.close()
        self._running = process, ours
        self._timer.start(_POLL_MS)

    def _poll(self) -> None:
        assert self._running is not None
        pipe = self._running[1]
        try:
            if not pipe.poll():
                return
            error = pipe.recv()
        except EOFError, OSError:
            error = "its process stopped; `grainlab report` on a saved run shows why"
        self.close()
        message = f"No report was made: {error}" if error else f"Saved {self._output}."
        self.finished.emit(message, bool(error))

    def close(self) -> None:
        """Give up any report that is being made, and remove its source."""
        self._timer.stop()
        if self._running is not None:
            process, pipe = self._running
            process.kill()
            process.join()
            pipe.close()
        if self._source is not None:
            shutil.rmtree(self._source.parent, ignore_errors=True)
        self._running = None
        self._source = None
