"""Opens the window. The worker is started first, so that the two processes load side by side."""

import gc
import os
import shutil
import signal
import sys
import traceback
from contextlib import ExitStack
from importlib import resources
from typing import TYPE_CHECKING

from grainlab.errors import GrainlabError, SceneError
from grainlab.workers.process import Worker

if TYPE_CHECKING:
    from PyQt6.QtWidgets import QApplication

    from grainlab_app.window.main_window import MainWindow


def has_display() -> bool:
    names = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    return sys.platform != "linux" or any(os.environ.get(name) for name in names)


def make_application() -> "QApplication":
    """Qt, once it is known to have a screen and OpenGL."""
    if not has_display():
        cure = "use a desktop, or run without one: grainlab run hopper"
        raise GrainlabError(f"there is no display to open a window on; {cure}")
    try:
        from PyQt6.QtGui import QIcon, QOpenGLContext
        from PyQt6.QtWidgets import QApplication
    except ImportError as error:
        raise GrainlabError(f"Qt cannot load ({error}); run `grainlab doctor`") from None

    application = QApplication(["grainlab"])
    application.setApplicationName("Grainlab")
    application.setDesktopFileName("grainlab")
    application.setStyle("Fusion")
    application.setWindowIcon(QIcon(str(resources.files("grainlab_assets") / "icon.svg")))
    if sys.platform == "linux":  # PyOpenGL guesses, and must agree with Qt
        wayland = application.platformName().startswith("wayland")
        os.environ.setdefault("PYOPENGL_PLATFORM", "egl" if wayland else "glx")
    if not QOpenGLContext().create():
        raise GrainlabError("this display has no OpenGL; `grainlab doctor` names what is missing")
    return application


def _report(window: "MainWindow", error: BaseException) -> None:
    traceback.print_exception(error)
    window.banner.complain(f"Grainlab has a fault: {error!r}. Save your work, and start it again.")


def _end(window: "MainWindow") -> None:
    """End on a signal, when nobody is there to be asked."""
    from PyQt6.QtCore import QCoreApplication

    window.shut(keep_unsaved=True)
    QCoreApplication.exit(0)


def _warm_once_started(window: "MainWindow") -> None:
    """The first method is compiled by then, so nothing is compiled twice."""

    def warm() -> None:
        from grainlab.workers.warming import start_warming

        window.session.frame_arrived.disconnect(warm)
        start_warming()

    window.session.frame_arrived.connect(warm)


def make_window(worker: Worker) -> "MainWindow":
    from grainlab_app.model.session import Session
    from grainlab_app.window.main_window import MainWindow

    gc.freeze()  # a collection that went through the libraries' objects would stall for 0.1 s
    return MainWindow(Session(worker))


def open_window(source: str) -> int:
    """Show a scene, an experiment or a run until the window is closed."""
    with ExitStack() as undo:
        worker = Worker()
        undo.callback(shutil.rmtree, worker.recovery.parent, ignore_errors=True)
        undo.callback(worker.close)

        from grainlab.scene.loading import is_run_file, load_scene

        try:
            scene = None if is_run_file(source) else load_scene(source)
        except SceneError as error:
            if error.missing is None:
                raise
            scene = None  # the window offers to find it
        application = make_application()

        from PyQt6.QtCore import QTimer

        window = make_window(worker)
        undo.pop_all()
    if scene is None:
        window.filing.open(source)
    else:
        window.filing.begin(source, scene)
    window.filing.offer_recovery()
    window.show()
    _warm_once_started(window)
    for number in (signal.SIGINT, signal.SIGTERM):
        # A handler can run in the middle of any slot, so the ending waits its turn.
        signal.signal(number, lambda *_: QTimer.singleShot(0, lambda: _end(window)))
    if sys.platform == "darwin":  # where a double-clicked file comes as an event
        from grainlab_app.window.filing import Opener

        Opener(application, window.filing)
    # PyQt would abort on an error in a handler, and take the user's work with it.
    sys.excepthook = lambda kind, error, trace: _report(window, error)
    return application.exec()
