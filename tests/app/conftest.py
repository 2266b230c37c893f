"""The real window, with a real worker and real OpenGL."""

import math
import os
import sys
import threading
from functools import partial

import pytest

from grainlab.workers.process import Worker
from grainlab_app.launch import make_application
from tests.app.gui_helpers import TIMEOUT_MS, shared_segments, workers


@pytest.fixture(scope="session", autouse=True)
def x_server():
    """Qt's offscreen platform has no OpenGL, and Wayland would put the tests on the desktop."""
    with pytest.MonkeyPatch.context() as patch:
        if sys.platform == "linux" and "DISPLAY" in os.environ:
            patch.setenv("QT_QPA_PLATFORM", "xcb")
        yield


@pytest.fixture(scope="session")
def qapp(x_server):
    return make_application()


@pytest.fixture
def qtbot(qtbot):
    """pytest-qt waits for 5 s, which is too short on a busy machine."""
    qtbot.waitUntil = partial(qtbot.waitUntil, timeout=TIMEOUT_MS)
    return qtbot


@pytest.fixture
def new_window(qtbot, tmp_path, monkeypatch, caplog):
    """Opens empty windows. The test fails if anything outlives them, or if vispy complains."""
    monkeypatch.setenv("GRAINLAB_DATA", str(tmp_path / "data"))
    # On a busy machine any scene is slow, and would start a process to find out why.
    monkeypatch.setattr("grainlab_app.model.run.speed_advisor.WATCH_SECONDS", math.inf)
    from grainlab_app.model.run.session import Session
    from grainlab_app.window.main_window import MainWindow

    segments = shared_segments()
    threads = set(threading.enumerate())
    made = []

    def open_one():
        made.append(window := MainWindow(Session(Worker())))
        window.show()
        qtbot.waitExposed(window)
        window.activateWindow()
        qtbot.waitUntil(window.isActiveWindow)
        return window

    yield open_one
    for window in made:
        window.shut_down()
        qtbot.wait(10)
        assert not window.session.worker.recovery.parent.exists()
        window.deleteLater()
    qtbot.wait(10)
    assert not workers()
    assert shared_segments() <= segments
    lasting = (
        "grainlab-kernel",
        "grainlab-culling",
    )  # they end with their thread pool, or their loading
    assert {t for t in threading.enumerate() if not t.name.startswith(lasting)} <= threads
    assert not [record for record in caplog.get_records("call") if record.name.startswith("vispy")]


@pytest.fixture
def window(new_window):
    return new_window()
