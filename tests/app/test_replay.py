"""The past is replayed from cached frames, and whatever follows a replay is exact."""

from types import SimpleNamespace

import numpy as np
import pytest

import grainlab
from grainlab.workers.messages import Frame
from grainlab.workers.shared_frames import GRAIN
from grainlab_app.model.plots.traces import Trace
from grainlab_app.model.run import frame_cache, replay
from grainlab_app.model.run.frame_cache import FrameCache, Shown
from tests.app.gui_helpers import click, open_scene, run_until

FALLING = {
    "walls": {"floor": {"shape": "plane"}},
    "packings": {
        "grains": {
            "kind": "random",
            "count": 20,
            "radius": 0.004,
            "region": {"min": [-0.03, -0.03, 0], "max": [0.03, 0.03, 0.1]},
        }
    },
    "view": {"speed": 0.1},
}


def cache_of(times, grains=10):
    cache = FrameCache()
    trace = Trace()
    for time in times:
        trace = trace.extended(np.array([[time, 2 * time]]))
        frame = Frame(np.zeros(grains, GRAIN), time, {}, {}, 0, 0.0)
        cache.add(Shown(frame, None, {"probe": trace}), time)
    return cache


def test_a_full_cache_is_thinned_evenly(monkeypatch):
    monkeypatch.setattr(frame_cache, "MOST_BYTES", 2**21)
    cache = cache_of(np.arange(500.0), grains=500)
    assert 2**20 < cache.nbytes <= 2**21
    assert (cache.times[0], cache.times[-1]) == (0, 499)
    assert np.diff(cache.times).max() < 2.5 * np.diff(cache.times).mean()
    assert cache_of([0.0], grains=10**5).times == []


def test_a_cached_frame_has_the_plots_of_its_time():
    shown = cache_of([0.0, 1.0, 2.0, 3.0]).nearest(1.8)
    assert shown.frame.time == 2
    assert shown.traces["probe"].rows.tolist() == [[0, 0], [1, 2], [2, 4]]


def test_frames_that_are_too_far_apart_for_the_speed_are_not_replayed():
    cache = cache_of(np.arange(1, 50) / 25)
    assert cache.is_smooth(0.5, 1.0)
    assert not cache.is_smooth(0.5, 0.2)
    assert not cache.is_smooth(-0.1, 1.0)
    assert not cache.is_smooth(2.0, 1.0)


@pytest.fixture
def clock(monkeypatch):
    """The replay's clock, which only the test moves."""
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(replay, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(frame_cache, "_LOWEST_FRAME_RATE", 1e-3)  # a busy machine shows few frames
    return clock


def play_frames(qtbot, session, count):
    for _ in range(count):
        before = session.frame.time
        qtbot.waitUntil(lambda t=before: session.frame.time > t)


def move_replay(qtbot, session, clock, until):
    def moved():
        clock.now += 0.02
        return until()

    qtbot.waitUntil(moved)


def wait_for_seek(qtbot, session):
    qtbot.waitUntil(lambda: session.frame.seek_time is not None)


def test_replay_shows_the_same_frames_pauses_exactly_goes_on_live_and_branches(
    qtbot, window, clock
):
    session = window.session
    seen = {}
    session.frame_arrived.connect(lambda: seen.setdefault(session.frame.time, session.frame))
    open_scene(qtbot, window, grainlab.Scene.from_dict(FALLING))
    play_frames(qtbot, session, 25)
    end = session.frame.time

    click(window.scrubber.replay_button)
    assert session.is_replaying
    qtbot.waitUntil(lambda: session.frame.time < end / 4)
    move_replay(qtbot, session, clock, lambda: session.frame.time > end / 4)
    replayed = session.frame
    assert replayed.grains is seen[replayed.time].grains
    session.play(False)
    wait_for_seek(qtbot, session)
    assert session.frame.time == replayed.time
    assert np.array_equal(session.frame.grains["position"], replayed.grains["position"])

    session.play(True)
    assert session.is_replaying
    move_replay(qtbot, session, clock, lambda: not session.is_replaying)
    run_until(qtbot, window, 1.2 * end)
    assert session.playing

    click(window.scrubber.replay_button)
    qtbot.waitUntil(lambda: session.frame.time < end / 4)
    move_replay(qtbot, session, clock, lambda: session.frame.time > end / 4)
    branch = session.frame
    window.controller.edit("float", {"gravity": [0, 0, 0]})
    play_frames(qtbot, session, 2)
    assert not session.is_replaying
    assert session.frame.span[1] == session.frame.time
    expected = grainlab.Simulation(session.running.first_scene, 1)
    expected.advance(branch.time)
    expected.change({"gravity": [0, 0, 0]})
    expected.advance(session.frame.time - expected.time)
    assert np.array_equal(session.frame.grains["position"], expected.grains.position)


def test_a_replay_stops_at_the_duration_and_another_colour_ends_it(qtbot, window, clock):
    session = window.session
    open_scene(qtbot, window, grainlab.Scene.from_dict(FALLING | {"duration": 0.05}))
    qtbot.waitUntil(lambda: not session.playing)
    run_until(qtbot, window, 0.0499)
    end = session.frame.time

    click(window.scrubber.replay_button)
    assert session.is_replaying
    move_replay(qtbot, session, clock, lambda: not session.playing)
    # On a busy machine the cached frames end early, and the worker runs the rest again.
    qtbot.waitUntil(lambda: session.frame.time == end and not session._hides_worker())

    click(window.scrubber.replay_button)
    window.toolbar.color_combo.setCurrentText("height")
    assert not session.is_replaying
    qtbot.waitUntil(lambda: session.frame.quantity == "height")
