"""Runs that are handed to LAMMPS, against closed forms and against Grainlab's own engine."""

import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from pytest import approx

import grainlab
from grainlab.errors import GrainlabError, RunFileError, SceneError
from grainlab.lammps import export
from grainlab.scene.loading import experiments
from tests.scenes import FLOOR, G, box, listed, scene

pytest.importorskip("lammps", reason="it has no wheel for Windows")

HOSTILE = 'a """ & $(x) ${y} # b'
TILT = {"axis": [1, 2, 3], "angle": 0.4}
SHAPES = {
    "plane": {},
    "disk": {"radius": 0.05},
    "ring": {"shape": "disk", "radius": 0.06, "hole_radius": 0.03},
    "rectangle": {"size": [0.1, 0.06]},
    "cylinder": {"radius": 0.04, "length": 0.08},
    "rod": {"shape": "cylinder", "radius": 0},
    "cone": {"radius": 0.02, "top_radius": 0.06, "length": 0.07},
    "box": {"size": [0.1, 0.08, 0.06]},
    "sphere": {"radius": 0.05},
    "revolved": {"points": [[0.06, 0.04], [0.02, -0.03]]},
    "extruded": {"points": [[-0.05, 0.03], [0.04, -0.02]], "depth": 0.1},
}
MOTIONS = {
    "still": {},
    "tilted": TILT,
    "upside down": {"axis": [-1, 0, 0]},
    "sliding": TILT | {"motion": {"velocity": [0.3, 0, 0.2], "ramp": 0.02}},
    "turning": {
        "axis": [1, 0, 2],
        "motion": {"spin": 8, "spin_axis": [0, 1, 0], "amplitude": 0.002, "frequency": 20},
    },
    "knocked": {"motion": {"knocks": {"speed": 0.3, "duration": 0.01, "interval": 0.02}}},
}


def in_both(built, tmp_path, ranks=1, frames=1):
    notes = []
    interval = built.duration / frames
    path = tmp_path / "run.vtkhdf"
    grainlab.run_lammps(built, path, ranks=ranks, frame_interval=interval, tell=notes.append)
    sim = grainlab.Simulation(built)
    sim.advance(built.duration)
    return grainlab.open_run(path), sim, notes


@pytest.mark.parametrize("motion", MOTIONS)
def test_grains_bounce_off_every_shape_from_both_sides_as_they_do_here(motion, tmp_path):
    """Each shape has its own cloud, in which the grains are too sparse to meet each other much."""
    rng = np.random.default_rng(1)
    sites = 0.024 * np.mgrid[-3:4, -3:4, -3:4].reshape(3, -1).T
    origins = 0.19 * np.mgrid[:3, :2, :2].reshape(3, -1).T
    walls, packings = {}, {}
    for k, (name, keys) in enumerate(SHAPES.items()):
        walls[name] = (
            {"shape": name, "origin": origins[k], "acts_on": [name]} | keys | MOTIONS[motion]
        )
        places = sites + rng.uniform(-0.005, 0.005, sites.shape) + origins[k]
        velocities = rng.normal(0, 0.15, sites.shape)
        packings[name] = listed(places, [0.002], velocities=velocities)
    material = {"restitution": 0.6, "friction": 0.4, "rolling_friction": 0.1}
    soft = {"stiffness": 300, "time_step": 5e-5}
    built = scene(packings, walls, material, gravity=0, duration=0.04, soft=soft)
    start = grainlab.Simulation(built)
    inside = start._state.grains.id[start._state.grains.allowed_overlap > 0]
    for k, packing in enumerate(packings.values()):
        kept = ~np.isin(k * len(sites) + np.arange(len(sites)), inside)
        packing |= {key: np.array(packing[key])[kept] for key in ("positions", "velocities")}
    built = built.changed({"packings": packings})
    first = grainlab.Simulation(built).grains
    run, sim, _ = in_both(built, tmp_path)
    theirs, ours = run.frames[-1], sim.grains
    kick = np.linalg.norm(ours.velocity - first.velocity, axis=1)
    error = np.linalg.norm(theirs.velocity - ours.velocity, axis=1)
    for k, name in enumerate(SHAPES):
        own = ours.group == k
        assert kick[own].any() or name == "rod"
        assert error[own].sum() <= 0.05 * kick[own].sum() + 1e-6, name


@pytest.mark.parametrize("law", ["linear", "hertz"])
def test_unequal_grains_rebound_at_their_restitution_and_a_ball_rolls_to_rest(law, tmp_path):
    material = {"restitution": 0.5, "friction": 0.5, "rolling_friction": 0.1, "young_modulus": 1e8}
    grains = listed(
        [[0, 0, 1], [0.04, 0, 1], [0, 1, 0.01]],
        [0.01, 0.02, 0.01],
        velocities=[[0.5, 0, 0], [0, 0, 0], [0.5, 0, 0]],
        spins=[[0, 0, 0], [0, 0, 0], [0, 50, 0]],
    )
    built = scene(grains, {"floor": FLOOR}, material, soft={"law": law}, duration=0.2)
    run, _, _ = in_both(built, tmp_path)
    small, large, rolling = run.frames[-1].velocity[:, 0]
    assert large - small == approx(0.25, rel=0.02)
    assert rolling == approx(0.5 - 5 / 7 * 0.1 * G * 0.2, rel=0.02)


def test_sources_periods_the_timeline_and_probes_carry_over_on_two_ranks(tmp_path):
    sizes = {"distribution": "log-normal", "median": 0.002, "sigma": 0.2}
    region = box([0, 0, 0.05], [0.1, 0.1, 0.07])
    tap = {"material": "m", "radius": sizes, "rate": 2000, "region": region, "velocity": [1, 0, -1]}
    probes = {
        "flow": {"kind": "flow", "origin": [0, 0, 0.045], "interval": 0.1},
        "out": {"kind": "flow", "origin": [0, 0, -0.005], "interval": 0.1},
        "load": {"kind": "load", "wall": HOSTILE},
    }
    timeline = [
        {
            "at": 0.1,
            "set": {"sources.tap.rate": 1000, f"walls.{HOSTILE}.motion.velocity": [0, 0, 0.01]},
        },
        {"at": 0.2, "set": {"sources.tap.enabled": False, "gravity": 20}},
        {"at": 0.27, "set": {f"walls.{HOSTILE}.enabled": False}},
    ]
    domain = {"min": [0, 0, -0.01], "max": [0.1, 0.1, 0.1], "periodic": ["x", "y"]}
    keys = {"sources": {"tap": tap}, "probes": probes, "timeline": timeline, "domain": domain}
    keys["soft"] = {"overlap": 0.35}  # for fewer steps, as ranks wait badly on a busy machine
    built = scene(None, {HOSTILE: FLOOR}, {"restitution": 0.3}, duration=0.4, title=HOSTILE, **keys)
    run, sim, notes = in_both(built, tmp_path, ranks=2, frames=4)
    assert notes == ["probes.load: turned off, since LAMMPS's frames hold no forces"]
    assert [entry["time"] for entry in run.log] == approx([0.1, 0.2, 0.27], abs=1e-4)
    full = run.frames[2]
    assert len(full) == approx(300, abs=3)
    assert np.log(full.radius / 0.002).std() == approx(0.2, rel=0.1)
    assert np.median(full.radius) == approx(0.002, rel=0.03)
    assert np.all((full.position[:, :2] >= 0) & (full.position[:, :2] <= 0.1))
    assert full.position[:, 2].min() > 0.001
    assert len(run.frames[-1]) == len(sim.grains) == 0
    for name in ("flow", "out"):
        assert run.probes[name].columns["count"][-1] == approx(300, abs=3)
        assert run.probes[name].columns["mass"][-1] == approx(
            sim.probes[name].columns["mass"][-1], rel=0.1
        )
    assert grainlab.Simulation.load(run.path).removed == run.probes["out"].columns["count"][-1]


def test_fixed_grains_and_two_dimensions_carry_over(tmp_path):
    packings = {
        "peg": listed([[0, 0, 0]], [0.01], fixed=True),
        "ball": listed([[0.005, 0, 0.03]], [0.01], rotation=False),
    }
    run, sim, _ = in_both(scene(packings, dimensions=2, duration=0.07), tmp_path)
    assert run.frames[-1].velocity == approx(sim.grains.velocity, abs=0.01)
    assert not run.frames[-1].spin.any()


def test_a_killed_run_keeps_its_frames_and_goes_on(tmp_path):
    tap = {"material": "m", "radius": 0.002, "rate": 400, "region": box([0, 0, 0.01], [0.1] * 3)}
    built = scene(None, {"floor": FLOOR}, sources={"tap": tap}, duration=1000)
    built.save(tmp_path / "scene.toml")
    grainlab_cli = [sys.executable, "-m", "grainlab_app"]
    options = ["--engine", "lammps", "--ranks", "2", "--frame-interval", "0.01", "-o", "a.vtkhdf"]
    command = [*grainlab_cli, "run", "scene.toml", *options]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        while not (tmp_path / "a.lammps/frames").exists() or (
            len(list(tmp_path.glob("a.lammps/frames/*.dump"))) < 4
        ):
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.05)
        with pytest.raises(GrainlabError, match="already running"):
            grainlab.resume_lammps(tmp_path / "a.lammps")
        psutil.Process(process.pid).children(recursive=True)[-1].send_signal(signal.SIGKILL)
        assert "grainlab resume a.lammps" in process.stderr.read()
    with grainlab.open_run(tmp_path / "a.vtkhdf") as run:
        kept = run.frames[:]
    assert len(kept) >= 3
    end = kept[-1].time + 0.05
    assert grainlab.resume_lammps(tmp_path / "a.lammps", duration=end) == tmp_path / "a.vtkhdf"
    with grainlab.open_run(tmp_path / "a.vtkhdf") as run:
        assert np.diff(run.times) == approx(0.01, rel=0.01)
        assert np.array_equal(run.frames[len(kept) - 1].position, kept[-1].position)
        assert len(run.frames[-1]) == approx(400 * end, abs=3)


def test_an_exported_folder_runs_from_its_slurm_script_and_damage_is_named(tmp_path):
    folder = tmp_path / "job"
    built = scene(listed([[0, 0, 0]], [0.01]), duration=0.1, title=HOSTILE + "\nshell touch x")
    assert grainlab.export_lammps(built, folder, ranks=1, frame_interval=0.05) == []
    with pytest.raises(GrainlabError, match="has not run"):
        grainlab.import_lammps(folder)
    job = 'srun() { "$@"; }; source job.slurm'
    lmp = f"{sys.prefix}/bin/lmp"
    environment = {"GRAINLAB_LAMMPS": lmp, "SLURM_NTASKS": "1", "PATH": "/usr/bin:/bin"}
    subprocess.run(
        ["bash", "-c", job], cwd=folder, env=environment, check=True, capture_output=True
    )
    assert not (folder / "x").exists()
    with grainlab.open_run(path := grainlab.import_lammps(folder / "in.lammps")) as run:
        assert run.frames[-1].velocity[0, 2] == approx(-G * run.times[-1])
    with pytest.raises(GrainlabError, match="holds the results"):
        grainlab.export_lammps(built, folder)
    path.unlink()
    frame = max(folder.glob("frames/*.dump"), key=lambda file: int(file.stem))
    frame.write_bytes(frame.read_bytes()[:-3])
    with pytest.raises(RunFileError, match=f"{frame.name} is missing or damaged"):
        grainlab.import_lammps(folder)


@pytest.mark.parametrize(
    ("changes", "path"),
    [
        ({"method": "cd"}, "method"),
        ({"fluid": {}}, "fluid"),
        ({"self_gravity": True}, "self_gravity"),
        ({"materials.m.cohesion_force": 0.01}, "materials.m.cohesion_force"),
        ({"materials.m.static_friction": 2}, "materials.m.static_friction"),
        ({"materials.m.restitution": 0.03}, "materials.m.restitution"),
        ({"walls.floor.surface": "sticky"}, "walls.floor.surface"),
        ({"walls.floor.motion.surface_velocity": [1, 0, 0]}, "walls.floor.motion.surface_velocity"),
        ({"walls.floor.motion.hinge": {"inertia": 1}}, "walls.floor.motion.hinge"),
        ({"walls.floor.axis": [1, 0, 1], "walls.floor.motion.spin": 1}, "walls.floor.motion"),
        ({"timeline": [{"at": 0.1, "set": {"walls.floor.origin": [0, 0, -1]}}]}, "walls.floor"),
        ({"timeline": [{"at": 0.1, "set": {"soft.law": "hertz"}}]}, "soft"),
        ({"walls.floor.origin": [0, 0, 0.995]}, "packings.grains"),
        ({"recording.contacts": True}, "recording.contacts"),
    ],
)
def test_what_cannot_be_carried_over_is_refused_by_name(changes, path, tmp_path):
    built = scene(listed([[0, 0, 1]], [0.01]), {"floor": FLOOR}, duration=1).changed(changes)
    with pytest.raises(SceneError) as refusal:
        grainlab.export_lammps(built, tmp_path / "job")
    assert refusal.value.path == path
    assert not (tmp_path / "job").exists()


def test_which_experiments_carry_over():
    found = []
    for name in experiments():
        shipped = grainlab.load_scene(name).changed({"method": "soft", "duration": 1})
        try:
            external, _ = export.prepare(shipped)
            export.checked_script(external, 100)
            found.append(name)
        except SceneError as error:
            assert "LAMMPS cannot be given" in error.cause
    page = (Path(__file__).parents[2] / "docs/clusters.md").read_text("utf-8")
    assert found == re.findall("`(.*?)`", page.partition("## Experiments")[2].split("\n\n")[2])


def test_events_without_grains_a_raised_count_and_a_second_submission(tmp_path):
    region = {"shape": "sphere", "radius": 0.1}
    tap = {"material": "m", "radius": 0.002, "rate": 1000, "count": 10, "start": 0.02}
    timeline = [{"at": 0.01, "set": {"gravity": 5}}, {"at": 0.06, "set": {"sources.tap.count": 99}}]
    built = scene(sources={"tap": tap | {"region": region}}, timeline=timeline, duration=0.1)
    run, _, _ = in_both(built, tmp_path, frames=10)
    assert len(run.frames[-1]) == approx(10 + 40, abs=3)
    run.close()
    grainlab.resume_lammps(run.path)
    with grainlab.open_run(grainlab.resume_lammps(run.path, duration=0.12)) as longer:
        assert len(longer.frames[-1]) == approx(10 + 60, abs=3)
