"""Opens the window. The worker is started first, so that the two processes load side by side."""

import gc
import os
import shutil
import signal
import sys
import traceback
from contextlib import ExitStack
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

from grainlab.errors import GrainlabError, SceneError
from grainlab.workers.process import Worker
from grainlab_app.alerts import alert, has_terminal, log_qt_messages
from grainlab_app.log import LOG, log_path, start_log

if TYPE_CHECKING:
    from PyQt6.QtWidgets import QApplication

    from grainlab_app.window.main_window import MainWindow


def has_display() -> bool:
    names = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    return sys.platform != "linux" or any(os.environ.get(name) for name in names)


def make_application() -> QApplication:
    """Create the QApplication. Raises GrainlabError if there is no display or no OpenGL."""
    if not has_display():
        cure = "use a desktop, or run without one: grainlab run hopper"
        raise GrainlabError(f"there is no display to open a window on; {cure}")
    try:
        from PyQt6.QtGui import QIcon
        from PyQt6.QtWidgets import QApplication

        from grainlab_app.opengl import check_opengl, limit_software_threads, request_desktop_opengl
    except ImportError as error:
        raise GrainlabError(f"Qt cannot load ({error}); run `grainlab doctor`") from None

    request_desktop_opengl()
    limit_software_threads()
    application = QApplication(["grainlab"])
    application.setApplicationName("Grainlab")
    application.setDesktopFileName("grainlab")
    application.setStyle("Fusion")
    application.setWindowIcon(QIcon(str(resources.files("grainlab_assets") / "icon.svg")))
    check_opengl()
    return application


def _report_exception(window: MainWindow, error: BaseException) -> None:
    traceback.print_exception(error)
    LOG.error("A fault in the window", exc_info=error)
    cure = f"Save your work, and start it again. The details are in {log_path()}."
    window.banner.show_error(f"Grainlab has a fault: {error!r}. {cure}")


def _quit_on_signal(window: MainWindow) -> None:
    """Quit without a prompt. Unsaved work is kept for the next window to offer."""
    from PyQt6.QtCore import QCoreApplication

    window.shut_down(keep_unsaved=True)
    QCoreApplication.exit(0)


def make_window(worker: Worker) -> MainWindow:
    from grainlab_app.model.run.session import Session
    from grainlab_app.window.main_window import MainWindow

    gc.freeze()  # a collection that went through the libraries' objects would stall for 0.1 s
    return MainWindow(Session(worker))


def open_window(source: str) -> int:
    """Show a scene, an experiment or a run until the window is closed.

    If it cannot start and there is no terminal, as on a double-click, the reason gets a window.
    """
    start_log(source)
    try:
        return _show_window(source)
    except Exception as error:
        is_bug = not isinstance(error, GrainlabError)
        message = f"Grainlab has a fault: {error!r}" if is_bug else str(error)
        LOG.error("%s", message, exc_info=is_bug)
        is_mistyped_name = isinstance(error, SceneError) and not Path(source).exists()
        if has_display() and not has_terminal() and not is_mistyped_name:
            if isinstance(error, SceneError):
                alert(message, f"Grainlab cannot open {Path(source).name}.")
            else:
                alert(message)
        raise


def _show_window(source: str) -> int:
    with ExitStack() as cleanup:
        worker = Worker()
        cleanup.callback(shutil.rmtree, worker.recovery.parent, ignore_errors=True)
        cleanup.callback(worker.close)

        from grainlab.lammps.folder import folder_of
        from grainlab.scene.loading import is_run_file, load_scene
        from grainlab.workers.first_start import start_compiling

        log_qt_messages()
        try:
            scene = None if is_run_file(source) or folder_of(source) else load_scene(source)
        except SceneError as error:
            if error.missing is None:
                raise
            scene = None  # the window offers to find it
        start_compiling(worker, scene)
        application = make_application()

        from PyQt6.QtCore import QTimer

        window = make_window(worker)
        cleanup.pop_all()
    if scene is None:
        window.file_actions.open(source)
    else:
        window.file_actions.show_source(source, scene)
    window.file_actions.offer_recovery()
    window.show()
    for signal_number in (signal.SIGINT, signal.SIGTERM):
        # A handler can run in the middle of any slot, so quitting is deferred to the event loop.
        signal.signal(
            signal_number, lambda *_: QTimer.singleShot(0, lambda: _quit_on_signal(window))
        )
    if sys.platform == "darwin":  # where a double-clicked file comes as an event
        from grainlab_app.window.controllers.file_actions import FileOpenFilter

        FileOpenFilter(application, window.file_actions)
    # PyQt would abort on an error in a handler, and take the user's work with it.
    sys.excepthook = lambda kind, error, trace: _report_exception(window, error)
    return application.exec()
