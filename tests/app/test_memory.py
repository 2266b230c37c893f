"""Repeating an action leaves the window no larger."""

import gc
import platform
from collections import Counter

import numpy as np
import psutil
import pytest
from PyQt6.QtTest import QTest

import grainlab
from grainlab.workers.messages import Frame
from grainlab.workers.shared_frames import GRAIN
from grainlab_app.model.run.frame_cache import Shown
from tests.app.gui_helpers import open_scene, wait_until_idle

REPEATS = 20
MB = 2**20


def live_objects():
    for _ in range(2):  # a slot is deleted one turn of the event loop after its widget
        QTest.qWait(20)
        gc.collect()
    return Counter(type(each).__name__ for each in gc.get_objects())


def refill_menus(window, scenes):
    window.edit_actions._fill_variants_menu()
    window.commands.menus["&File"].aboutToShow.emit()
    window.controller.selection.set([])
    window.inspector.form.offer_knob("duration")
    window.inspector.knob_menu.close()


def select(window, scenes):
    for path in ("walls.funnel", "packings.lower"):
        window.controller.selection.set([path])
        QTest.qWait(1)


def change_plots(window, scenes):
    for scene in scenes:
        window.plots.set_probes(scene)
        window.plots.show_traces(window.session.traces)
        QTest.qWait(1)


def change_lesson(window, scenes):
    for scene in scenes:
        window.lesson.show_scene(scene)
        QTest.qWait(1)


def test_repeated_actions_leave_no_objects(qtbot, window, tmp_path):
    hopper = grainlab.load_scene("hopper").changed({"variants": {"short": {"duration": 1}}})
    scenes = [grainlab.load_scene("gas"), hopper]
    hopper.save(path := tmp_path / "recent.toml")
    window.preferences.add_recent_file(path)
    open_scene(qtbot, window, hopper, playing=False)
    wait_until_idle(qtbot, window)
    live_objects()  # the first count fills caches of its own
    for action in (refill_menus, select, change_plots, change_lesson):
        for _ in range(3):
            action(window, scenes)
        before = live_objects()
        for _ in range(REPEATS):
            action(window, scenes)
        grown = live_objects() - before
        assert not {kind: n for kind, n in grown.items() if n >= REPEATS}, action.__name__


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc's heap is trimmed")
def test_a_new_run_returns_the_memory_of_the_cached_frames(qtbot, window):
    scene = grainlab.load_scene("cradle")
    open_scene(qtbot, window, scene, playing=False)
    wait_until_idle(qtbot, window)
    process = psutil.Process()
    before = process.memory_info().rss
    between = []  # small blocks that outlive the frames, and keep the heap from shrinking
    for time in range(1, 2000):
        frame = Frame(np.ones(100_000 // GRAIN.itemsize, GRAIN), time, {}, {}, 0, 0.0)
        window.session._cache.add(Shown(frame, None, {}), time)
        if time % 100 == 0:
            between.append(np.ones(100_000, np.uint8))
    assert process.memory_info().rss > before + 100 * MB
    open_scene(qtbot, window, scene, playing=False)
    QTest.qWait(600)
    assert process.memory_info().rss < before + 30 * MB
