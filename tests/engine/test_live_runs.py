"""A run file can be read while it is being written: by Grainlab, by h5py and by VTK."""

import subprocess
import sys
import time

import h5py
import numpy as np
import pytest

import grainlab
from grainlab.files.concurrent_reading import ConcurrentReader
from grainlab.files.writer import RunWriter
from grainlab.workers.history import History
from tests.scenes import busy, fingerprint, listed, scene

OTHER_PROGRAMS = """
import sys, h5py
from vtkmodules.vtkIOHDF import vtkHDFReader
with h5py.File(sys.argv[1]) as file:
    print(len(file["VTKHDF/Steps/Values"]))
reader = vtkHDFReader()
reader.SetFileName(sys.argv[1])
reader.Update()
print(reader.GetNumberOfSteps(), reader.GetOutput().GetNumberOfPoints())
"""


@pytest.fixture
def recording(tmp_path):
    """The path of a run of one frame, whose writer is open, and a function that adds to it."""
    sim = grainlab.Simulation(busy(100), 1)
    with RunWriter(tmp_path / "run.vtkhdf", sim) as writer:

        def add(frames, steps=5):
            for _ in range(frames):
                sim.step(steps)
                writer.add_frame()
            writer.checkpoint()
            return sim

        writer.frame_interval = 0.01
        add(1, steps=0)
        yield writer.path, add


def test_h5py_and_vtk_open_it_and_no_other_writer_does(recording):
    path, add = recording
    sim = add(2)
    command = [sys.executable, "-c", OTHER_PROGRAMS, path]
    seen = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert seen.split() == ["3", "3", str(len(sim.grains))]
    with h5py.File(path):
        add(1)  # a reader does not hold up the writer
    with pytest.raises(OSError, match="lock"):
        h5py.File(path, "r+")
    with pytest.raises(grainlab.RunFileError, match="using it"):
        RunWriter(path, sim, resuming=True)


def test_a_run_that_is_held_open_stays_readable_as_the_file_grows(recording):
    """A thousand frames make HDF5 split its indexes."""
    path, add = recording
    position = add(1).grains.position
    with grainlab.open_run(path) as run:
        sim = add(1000, steps=1)
        assert len(run.frames) == 2
        assert np.array_equal(run.frames[1].position, position)
        assert run.refresh()
        assert np.array_equal(run.frames[1001].position, sim.grains.position)
        assert np.array_equal(run.probes["energy"].value, sim.probes["energy"].value)
        assert not run.refresh()


def test_a_read_that_a_checkpoint_overtakes_is_made_again(recording):
    path, add = recording
    calls = []

    def frames_and_rows(file):
        calls.append(frames := len(file["VTKHDF/Steps/Values"]))
        if len(calls) == 1:
            add(3)
        return frames, len(file["grainlab/frames"])

    reader = ConcurrentReader(path)
    assert reader.read(frames_and_rows) == (4, 4)
    assert calls == [1, 4]
    reader.close()


def test_every_look_at_a_running_command_sees_one_checkpoint(tmp_path):
    ball = listed([[0, 0, 0]], 0.01, [[1, 0, 0]])
    probes = {"ball": {"kind": "grain", "interval": 0.01}}
    scene(ball, gravity=0, duration=1e6, probes=probes).save(tmp_path / "ball.toml")
    command = [sys.executable, "-m", "grainlab_app", "run", "ball.toml", "--checkpoint-every=0"]
    path, seen = tmp_path / "ball.vtkhdf", set()
    with subprocess.Popen([*command, "--frame-interval=0.01"], cwd=tmp_path) as writer:
        try:
            while len(seen) < 8:
                assert writer.poll() is None
                if not path.exists():
                    time.sleep(0.05)
                    continue
                sim = grainlab.Simulation.load(path)
                assert sim.probes["ball"].time[-1] == pytest.approx(sim.time, abs=0.011)
                with grainlab.open_run(path) as run:
                    assert run.frames[-1].position[0, 0] == pytest.approx(run.times[-1])
                seen.add(sim.steps)
        finally:
            writer.kill()


def test_the_window_follows_it_until_it_is_changed_there(recording):
    path, add = recording
    history = History(path, 1)
    assert not history.follow_file()
    sim = add(3)
    assert history.follow_file()
    assert (history.span, fingerprint(history.shown)) == ((0, sim.time), fingerprint(sim))
    history.go_toward(0.0)
    add(2)
    assert history.follow_file()
    assert (history.time, history.span[1]) == (0, sim.time)
    history.go_toward(sim.time)
    history.change({"gravity": "moon"})
    add(1)
    assert not history.follow_file()
    history.close()
