"""A window in a process of its own, with a user who reports in lines of JSON."""

import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from tests.app.gui_helpers import shared_segments


class WindowProcess:
    """The test's side. The window keeps all its files in `folder`."""

    def __init__(self, user, folder, *arguments):
        self.folder = Path(folder)
        self._prefixes = set()
        (self.folder / "temporary").mkdir(exist_ok=True)
        places = {"GRAINLAB_DATA": "data", "TMPDIR": "temporary"}
        self._environment = {name: str(self.folder / place) for name, place in places.items()}
        with (self.folder / "errors.txt").open("w") as errors:
            self.process = subprocess.Popen(
                [sys.executable, "-m", f"tests.endurance.{user}", *map(str, (folder, *arguments))],
                cwd=Path(__file__).parents[2],
                env=os.environ | self._environment,
                stdout=subprocess.PIPE,
                stderr=errors,
                text=True,
            )

    def reports(self):
        for line in self.process.stdout:
            report = json.loads(line)
            self._prefixes.update(report.get("prefixes", []))
            yield report

    def _family(self):
        """Orphans too: they are known by the environment that they inherited."""
        found = psutil.process_iter(["environ"])
        mark = self._environment.items()
        return [each for each in found if mark <= (each.info["environ"] or {}).items()]

    def end(self):
        """Wait for the window to end. Returns all that it did wrong, or left behind."""
        self.process.wait(120)
        _, alive = psutil.wait_procs(self._family(), 10)
        faults = []
        for process in alive:
            with suppress(psutil.NoSuchProcess):
                if process.status() != psutil.STATUS_ZOMBIE:
                    faults.append(f"a process lives on: {process.cmdline()}")
                    process.kill()
        list(self.reports())
        self.process.stdout.close()
        shared = [s for s in shared_segments() if s.name.startswith(tuple(self._prefixes))]
        left = [*shared, *(self.folder / "temporary").glob("grainlab-*")]
        faults += [f"{path} is left" for path in left]
        errors = (self.folder / "errors.txt").read_text()
        if any(word in errors for word in ("Traceback", "Fatal", "Timeout (")):
            faults.append(errors)
        return faults


def report_to_test(**report):
    """The window's side."""
    print(json.dumps(report), flush=True)


def open_window():
    """The window, as the command makes it. Whatever goes wrong in it is printed."""
    import faulthandler
    import traceback

    from grainlab.workers.process import Worker
    from grainlab_app.launch import make_application, make_window
    from tests.app.gui_helpers import refocus

    faulthandler.enable()
    worker = Worker()
    application = make_application()
    sys.excepthook = traceback.print_exception
    window = make_window(worker)
    window.application = application  # which must outlive it

    def tell_worker():
        report_to_test(prefixes=[window.session.worker._prefix], worker=window.session.worker.pid)

    window.session.run_changed.connect(tell_worker)
    tell_worker()
    window.show()
    refocus(window)
    return window


def wait_for(condition, seconds=240):
    from PyQt6.QtTest import QTest

    for _ in range(100 * seconds):
        if condition():
            return
        QTest.qWait(10)
    raise TimeoutError(f"waited {seconds} s in vain")
