"""A user who edits, switches, undoes, resets, scrubs and opens at random, for a given time."""

import faulthandler
import gc
import sys
import threading
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil
from PyQt6 import sip
from PyQt6.QtCore import QObject, QPoint
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QDialog, QFileDialog, QLineEdit, QMessageBox, QSlider

from grainlab.scene.loading import experiments
from grainlab.schema.settings import METHOD_LINES
from tests.app import gui_helpers
from tests.app.test_edits import random_edit
from tests.endurance.window_process import open_window, report_to_test, wait_for

KEYS = {
    "switch": "Ctrl+1 Ctrl+2 Ctrl+2 Ctrl+3 Ctrl+4",
    "undo": "Ctrl+Z Ctrl+Z Ctrl+Y",
    "reset": "Home",
    "play": "Space Space Shift+Space . , ] [ W",
    "look": "C N A X F L 1 3 4 5 Shift+B Shift+R",
    "quality": "Ctrl+7 Ctrl+7 Ctrl+8 Ctrl+9",
    "command": "H E B Del Ctrl+D Ctrl+C Ctrl+V Ctrl+X Ctrl+F Esc",
}
SHARES = {"edit": 3, "type": 2, "command": 2, "switch": 3, "undo": 3, "scrub": 3, "play": 3}
SHARES |= {"drag": 2, "knob": 1, "look": 1, "reset": 1, "open": 1, "save": 0.4, "record": 0.4}
SHARES |= {"add": 2, "place": 1, "quality": 1, "physics": 1, "help": 0.4}
PHYSICS = (
    {"self_gravity": True},
    {"fluid": {"preset": "air", "velocity": [1, 0, 0]}},
    {"self_gravity": None, "fluid": None},
)
WORDS = ("0", "-1", "1e9", "nan", "3 kg", "", "ü")
HANG_SECONDS = 300  # an action that takes so long ends the run, and prints where it was


def pause():
    """Let frames arrive in the middle of a drag."""
    QTest.qWait(15)


class RandomUser:
    def __init__(self, folder, seed):
        self.folder = folder
        self.rng = np.random.default_rng(seed)
        self.window = open_window()
        self.window.session.worker_died.connect(
            lambda cause: print("Fatal:", cause, file=sys.stderr)
        )

    def one(self, items):
        return list(items)[self.rng.integers(len(items))]

    def point_in(self, widget):
        return self.rng.uniform(0.02, 0.98, 2) * (widget.width(), widget.height())

    def press(self, keys):
        self.window.viewport.setFocus()
        gui_helpers.press(self.window, keys)

    def select(self):
        if rows := self.window.outliner.rows:
            self.window.outliner.scrollToItem(rows[path := self.one(rows)])
            gui_helpers.click_row(self.window, path)
            QTest.qWait(20)

    def edit(self):
        controller = self.window.controller
        controller.edit("edit", lambda: random_edit(controller.scene, self.rng))

    def add(self):
        """Any machine, shape of grain, probe or material."""
        self.one(self.window.object_palette.entries.values()).trigger()

    def place(self):
        view = self.window.viewport
        button = self.one(
            [b for b in self.window.object_palette.buttons.values() if b.is_draggable]
        )
        end = button.mapFromGlobal(view.mapToGlobal(QPoint(*map(round, self.point_in(view)))))
        gui_helpers.drag(button, self.point_in(button), (end.x(), end.y()))

    def physics(self):
        changes = self.one(PHYSICS)
        if materials := self.window.controller.scene.materials:
            liquid = self.one([None, {"volume": "20 nL"}])
            changes = changes | {f"materials.{self.one(materials)}.liquid": liquid}
        self.window.controller.edit("edit", changes)

    def help(self):
        self.select()
        self.press(self.one(["Shift+F1", "Ctrl+Shift+F"]))

    def type(self):
        """Scale a number in the inspector, or now and then enter nonsense."""
        self.select()
        if lines := [e for e in self.window.inspector.findChildren(QLineEdit) if e.isVisible()]:
            self.window.inspector.ensureWidgetVisible(line := self.one(lines))
            number, _, unit = line.text().partition(" ")
            try:
                text = f"{float(number) * self.rng.uniform(0.6, 1.5):.3g} {unit}"
            except ValueError:
                text = ""
            line.setFocus()
            line.selectAll()
            line.insert(text if text and self.rng.random() < 0.85 else self.one(WORDS))
            gui_helpers.press(self.window, "Return")

    def slide(self, slider):
        start, end = self.rng.uniform(0, slider.width(), 2)
        middle = slider.height() / 2
        share = (slider.value() - slider.minimum()) / max(slider.maximum() - slider.minimum(), 1)
        start = 8 + share * (slider.width() - 16) if self.rng.random() < 0.7 else start
        try:
            gui_helpers.drag(slider, (start, middle), (end, middle), between=pause)
        except RuntimeError:
            if not sip.isdeleted(slider):  # a knob is, when the scene's knobs change in mid-drag
                raise
            QTest.mouseRelease(self.window.windowHandle(), gui_helpers.LEFT)

    def scrub(self):
        self.slide(self.window.scrubber.slider)

    def knob(self):
        gui_helpers.click_tab(self.window.panel_layout.side_tabs, self.window.lesson)
        if sliders := [s for s in self.window.lesson.findChildren(QSlider) if s.isVisible()]:
            self.slide(self.one(sliders))

    def drag(self):
        view = self.window.viewport
        self.press(self.one("VVVGDPIM"))
        gui_helpers.drag(view, self.point_in(view), self.point_in(view), between=pause)

    def open(self):
        """An experiment, a new scene, or a file of its own."""
        files = sorted(self.folder.glob("own-*"))
        chance = self.rng.random()
        if chance < 0.15:
            self.press(self.one(["Ctrl+N", "Ctrl+Shift+N"]))
        else:
            source = self.one(files if files and chance < 0.45 else experiments())
            self.window.file_actions.open(str(source))
        QTest.qWait(400)

    def write(self, keys, ending):
        self.press(keys)
        if any(dialog.isVisible() for dialog in self.window.findChildren(QFileDialog)):
            (path := self.folder / f"own-{self.rng.integers(4)}.{ending}").unlink(missing_ok=True)
            gui_helpers.choose_file(self.window, path)

    def save(self):
        self.write("Ctrl+Shift+S", "toml")

    def record(self):
        self.write("R", "vtkhdf")

    def answer(self):
        """Discard unsaved work when asked, and close whatever else has opened."""
        while (asking := QApplication.activePopupWidget()) is not None:
            asking.close()
        for dialog in [d for d in self.window.findChildren(QDialog) if d.isVisible()]:
            if isinstance(dialog, QMessageBox):
                dialog.button(QMessageBox.StandardButton.Discard).click()
            else:
                dialog.reject()
        if not self.window.isActiveWindow():
            gui_helpers.refocus(self.window)

    def act(self):
        shares = np.array(list(SHARES.values()))
        kind = str(self.rng.choice(list(SHARES), p=shares / shares.sum()))
        if kind == "command":
            self.select()
        if kind in KEYS:
            self.press(self.one(KEYS[kind].split()))
        else:
            getattr(self, kind)()
        QTest.qWait(round(self.rng.exponential(200)))
        self.answer()
        return kind

    def measure(self):
        """Go back to one and the same state, and count what the two processes hold.

        A worker grows as it loads each method's kernels, so it runs every method first.
        """
        import grainlab

        window = self.window
        self.press("V")
        drum = grainlab.load_scene("drum")
        for method in METHOD_LINES:
            window.controller.open(drum.changed({"method": method}), None, False)
            window.session.advance(0)
            wait_for(lambda: window.session.frame is not None and window.session.frame.time > 0)
        QTest.qWait(500)
        gc.collect()
        own = psutil.Process()
        worker = psutil.Process(window.session.worker.pid)
        return {
            "Window, MB": round(own.memory_info().rss / 1e6),
            "Worker, MB": round(worker.memory_info().rss / 1e6),
            "Python objects": len(gc.get_objects()),
            "Qt objects": len(window.findChildren(QObject)) + len(QApplication.allWidgets()),
            "Threads": threading.active_count(),
            "Open files": own.num_fds() + worker.num_fds(),
            "Processes": len(own.children()),
        }


def main(folder, seed, seconds, rounds):
    user = RandomUser(Path(folder), int(seed))
    done = Counter()
    started = time.monotonic()
    for count in range(1, int(rounds) + 1):
        user.window.file_actions.open("hopper")
        while time.monotonic() < started + float(seconds) * count / int(rounds):
            faulthandler.dump_traceback_later(HANG_SECONDS, exit=True)
            done[user.act()] += 1
        faulthandler.cancel_dump_traceback_later()
        report_to_test(held=user.measure(), done=done, seconds=time.monotonic() - started)
    user.window.shut_down()
    QTest.qWait(50)


if __name__ == "__main__":
    main(*sys.argv[1:])
