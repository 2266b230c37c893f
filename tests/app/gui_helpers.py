"""Helpers that drive the window with real events, and read its pixels."""

from pathlib import Path

import numpy as np
import psutil
from PyQt6.QtCore import QPoint, QPointF, Qt
from PyQt6.QtGui import QImage, QKeySequence, QWheelEvent
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QFileDialog, QLineEdit

TIMEOUT_MS = 240_000  # a cold cache compiles first, which takes minutes on a busy machine
LEFT = Qt.MouseButton.LeftButton
RIGHT = Qt.MouseButton.RightButton
PLAIN = Qt.KeyboardModifier.NoModifier


def workers(parent=None):
    children = (parent or psutil.Process()).children()
    return [child for child in children if "spawn_main" in " ".join(child.cmdline())]


def shared_segments():
    return set(Path("/dev/shm").glob("grainlab-*"))


def open_scene(qtbot, window, scene, playing=True):
    """Open a scene, and wait for its first frame."""
    window.controller.open(scene, None, playing)
    qtbot.waitUntil(lambda: window.session.frame is not None)


def current_time(window):
    return -1.0 if window.session.frame is None else window.session.frame.time


def run_until(qtbot, window, time):
    qtbot.waitUntil(lambda: current_time(window) >= time)


def pixels(window):
    """The canvas as rows of RGB."""
    canvas = window.viewport.canvas
    image = canvas.draw_image(1.0) if canvas.is_software else canvas.native.grabFramebuffer()
    image = image.convertToFormat(QImage.Format.Format_RGB32)
    raw = np.frombuffer(image.constBits().asstring(image.sizeInBytes()), np.uint8)
    return raw.reshape(image.height(), image.width(), 4)[..., 2::-1].astype(int)


def orange(picture):
    return (picture[..., 0] > picture[..., 2] + 30) & (picture[..., 0] > picture[..., 1])


def blue(picture):
    return picture[..., 2] > picture[..., 0] + 35


def _at(widget, place):
    """Events go to the top window, so Qt routes them as it routes a user's."""
    point = widget.rect().center() if place is None else QPoint(round(place[0]), round(place[1]))
    return widget.window().windowHandle(), widget.mapTo(widget.window(), point)


def hover(widget, place):
    QTest.mouseMove(*_at(widget, place))


def click(widget, place=None, button=LEFT, modifiers=PLAIN):
    top_window, point = _at(widget, place)
    QTest.mouseClick(top_window, button, modifiers, point)


def drag(widget, start, end, button=LEFT, modifiers=PLAIN, between=None, steps=5):
    """`between` is called after each move."""
    top_window, point = _at(widget, start)
    QTest.mouseMove(top_window, point)
    QTest.mousePress(top_window, button, modifiers, point)
    for place in np.linspace(start, end, steps + 1)[1:]:
        QTest.mouseMove(*_at(widget, place))
        QTest.qWait(0)
        if between:
            between()
    QTest.mouseRelease(top_window, button, modifiers, _at(widget, end)[1])


def scroll(widget, place, notches):
    at = QPointF(*place)
    buttons = Qt.MouseButton.NoButton
    turn = QPoint(0, 120 * notches)
    event = QWheelEvent(
        at,
        widget.mapToGlobal(at),
        QPoint(),
        turn,
        buttons,
        PLAIN,
        Qt.ScrollPhase.NoScrollPhase,
        False,
    )
    QApplication.sendEvent(widget, event)


def press(window, keys):
    QTest.keySequence(window.windowHandle(), QKeySequence(keys))
    QTest.qWait(1)


def wait_until_idle(qtbot, window):
    """Wait until no more frames come. Returns the time of the last.

    A worker that compiles sends no frames either, so it must also have stopped computing.
    """
    session = window.session
    qtbot.waitUntil(lambda: session.phase != "starting")
    while True:
        frame = session.frame
        processor_time = psutil.Process(session.worker.pid).cpu_times()
        qtbot.wait(300)
        is_resting = psutil.Process(session.worker.pid).cpu_times() == processor_time
        QTest.qWait(10)  # for a frame that was sent at the last moment
        if is_resting and frame is session.frame:
            return current_time(window)


def wait_for_message(qtbot, window):
    qtbot.waitUntil(window.banner.message.isVisible)
    return window.banner.message.text_label.text()


def type_into(line, text):
    """Click a text field, replace what it holds, and press Enter."""
    click(line)
    press(line.window(), "Ctrl+A")
    QTest.keyClicks(line, text)
    QTest.keyClick(line, Qt.Key.Key_Return)
    QTest.qWait(1)


def inspector_editor(window, key):
    """The inspector's editor for a key, unfolded and scrolled into view."""
    QTest.qWait(20)
    form = window.inspector.form
    for section in form.sections.values():
        if section.isAncestorOf(form.rows[key].editor) and section.body.isHidden():
            window.inspector.ensureWidgetVisible(section.button)
            click(section.button)
            QTest.qWait(20)
    window.inspector.ensureWidgetVisible(form.rows[key].editor)
    return form.rows[key].editor


def tick(editor):
    click(editor.check_box, (6, editor.check_box.height() / 2))


def choose(combo, text):
    QTest.keyClick(combo, Qt.Key.Key_Space)
    combo.view().setCurrentIndex(combo.model().index(combo.findText(text), 0))
    QTest.keyClick(combo.view(), Qt.Key.Key_Return)
    QTest.qWait(20)


def click_row(window, path, column=0, modifiers=PLAIN):
    tree = window.outliner
    centre = tree.visualRect(tree.indexFromItem(tree.rows[path], column)).center()
    click(tree.viewport(), (centre.x(), centre.y()), modifiers=modifiers)


def click_tab(tabs, page):
    centre = tabs.tabBar().tabRect(tabs.indexOf(page)).center()
    click(tabs.tabBar(), (centre.x(), centre.y()))
    QTest.qWait(20)


def handle_position(window, name):
    """The place on the screen of one of the selection's handles."""
    outline = next(
        h for h in window.edit_actions.tools["select"].handles() if h.name == name
    ).outline
    return outline[len(outline) // 2]


def choose_file(window, path):
    dialog = next(d for d in window.findChildren(QFileDialog) if d.isVisible())
    dialog.selectFile(str(path))
    dialog.findChild(QLineEdit).setText(str(path))
    dialog.accept()
    refocus(window)


def refocus(window):
    QTest.qWait(30)
    window.activateWindow()
    QTest.qWaitForWindowActive(window)
