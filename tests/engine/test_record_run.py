"""Recording a run from Python."""

import numpy as np
import pytest

import grainlab
from tests.sweeps import throw


def lifted():
    sim = grainlab.Simulation(throw(**{"soft.time_step": 1e-3}))
    sim.add_force(lambda grains, time: [0, 0, 9.81] * grains.mass[:, None])
    return sim


@pytest.mark.parametrize("start", [0, 0.1])
def test_the_frames_follow_a_scripts_force_and_the_run_is_unchanged(start, tmp_path):
    sim = lifted()
    sim.advance(start)
    grainlab.record_run(sim, tmp_path / "run.vtkhdf", "400 ms", interval=0.1)
    unrecorded = lifted()
    unrecorded.advance(start + 0.4)
    assert np.array_equal(sim.grains.position, unrecorded.grains.position)
    with grainlab.open_run(tmp_path / "run.vtkhdf") as run:
        assert run.times == pytest.approx(start + 0.1 * np.arange(5), abs=sim.time_step)
        assert [frame.position[0, 2] for frame in run.frames] == pytest.approx(run.times, abs=1e-6)


@pytest.mark.parametrize(("duration", "interval"), [(0, 1), (1, "-1 s"), ("3 kg", 1)])
def test_a_bad_time_is_refused_before_a_file_is_written(duration, interval, tmp_path):
    with pytest.raises(grainlab.GrainlabError, match=r"^(duration|interval): "):
        grainlab.record_run(lifted(), tmp_path / "run.vtkhdf", duration, interval)
    assert not list(tmp_path.iterdir())
