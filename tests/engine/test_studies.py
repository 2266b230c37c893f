"""Sweeps, on a ball that is thrown up, and on a gas where every bit counts."""

import csv
import multiprocessing
import shutil
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest

import grainlab
from grainlab.readers.meshes import stl_bytes
from grainlab.scene.loading import experiments
from grainlab.studies.measures import Measure
from grainlab.studies.planning import plan
from grainlab.studies.runner import prepared, study_from
from tests.meshes import meshed_box
from tests.scenes import cube, scattered, scene
from tests.sweeps import SPEED, cluster, throw

FIXTURE = Path(__file__).parents[1] / "fixtures/study-1.h5"


def planned(vary, **keys):
    return prepared(throw(), study_from(throw(), None, vary=vary, **keys), None).columns


def assert_same(first, second):
    assert list(first.columns) == list(second.columns)
    for name, values in first.columns.items():
        np.testing.assert_array_equal(values, second.columns[name], name)


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ([1, "2 km/s"], [1, 2000]),
        (np.array([1.0, 2.5]), [1, 2.5]),
        (range(2), [0, 1]),
        ("10, 20 cm/s", [0.1, 0.2]),
        ("1..3 mm/s:3", [0.001, 0.002, 0.003]),
        ("-1..1", [-1, -0.5, 0, 0.5, 1]),
        ("1..100:3:log", [1, 10, 100]),
        ("1e-3, 2", [0.001, 2]),
    ],
)
def test_values_are_read_as_people_type_them(spec, expected):
    assert planned({SPEED: spec})[SPEED] == pytest.approx(expected)


def test_lists_combine_samples_go_together_and_seeds_repeat():
    vary = {"gravity": "earth, moon", SPEED: "1..2:7:random", "duration": "0.1..0.2:7:random"}
    columns = planned(vary, seeds=3)
    assert len(columns["seed"]) == 2 * 7 * 3
    assert len(set(zip(columns[SPEED], columns["duration"], strict=True))) == 7
    assert len(set(columns[SPEED])) == 7
    assert 1 <= columns[SPEED].min() <= columns[SPEED].max() <= 2
    assert list(columns["seed"][:4] - throw().seed) == [0, 1, 2, 0]
    assert list(planned(vary, seeds=3)[SPEED]) == list(columns[SPEED])


@pytest.mark.parametrize(
    ("vary", "keys", "words"),
    [
        ({"gravty": "moon"}, {}, "gravity"),
        ({SPEED: ""}, {}, "has no values"),
        ({SPEED: "1..2 kg:3"}, {}, "kg"),
        ({SPEED: "0..2:3:log"}, {}, "one sign"),
        ({SPEED: "1..2:3:random", "duration": "1..2:4:random"}, {}, "the same number"),
        ({SPEED: "1..2:1000", "duration": "1..2:1000"}, {}, "1,000,000 runs"),
        ({"seed": "1..4:4"}, {"seeds": 2}, "varied already"),
        ({SPEED: 1}, {"measure": ["bal.z"]}, "ball"),
        ({SPEED: 1}, {"measure": ["ball.sped.max"]}, "speed"),
    ],
)
def test_a_bad_study_is_refused_before_any_work(vary, keys, words):
    with pytest.raises(grainlab.SceneError, match=words):
        planned(vary, **keys)


def test_a_scene_without_an_end_is_refused():
    with pytest.raises(grainlab.SceneError, match="duration: the scene has none"):
        grainlab.sweep(throw(duration=None), {SPEED: [1, 2]})


def test_every_shipped_study_has_only_sound_cases():
    counts = {}
    for name in experiments():
        for key, study in (shipped := grainlab.load_scene(name)).studies.items():
            made = plan(shipped, study)
            counts[key] = len(set(made.keys))
            for case in made.cases[:: len(made.cases) // 20 + 1]:
                assert made.job.scene_for(case, shipped).duration > 0
    assert counts == {"opening": 15, "froude": 8, "threshold": 12, "shots": 1008}


def test_a_sweep_gives_the_closed_form_and_a_failing_case_is_a_row(tmp_path):
    vary = {SPEED: [1, 2, "=fast"], "gravity": ["earth", "jupiter or so", [0, 0, -20]]}
    measure = ["ball.z.max", "ball.z.last", "grains"]
    results = grainlab.sweep(throw(), vary, measure=measure, output=tmp_path / "t.h5", workers=1)
    columns, sound = results.columns, [0, 2, 3, 5]
    speed, g = np.array([1, 1, 2, 2]), np.array([9.81, 20, 9.81, 20])
    assert columns["ball.z.max"][sound] == pytest.approx(speed**2 / (2 * g), rel=2e-3)
    assert columns["ball.z.last"][sound] == pytest.approx(speed * 0.3 - g * 0.045, abs=2e-3)
    assert list(np.flatnonzero(columns["error"] == "")) == sound
    assert "gravity" in columns["error"][1]
    assert np.isnan(columns["grains"][1])

    assert_same(grainlab.open_study(tmp_path / "t.h5"), results)
    with h5py.File(tmp_path / "t.h5") as file:
        np.testing.assert_array_equal(file["table/ball.z.max"], columns["ball.z.max"])
        assert file["table/ball.z.max"].attrs["unit"] == "m"
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines()))
    assert float(rows[3]["ball.z.max (m)"]) == columns["ball.z.max"][3]
    assert rows[8][SPEED] == "'=fast"

    again = grainlab.Simulation(results.scene(3))
    again.advance(0.3)
    assert again.probes["ball"].columns["z"].max() == columns["ball.z.max"][3]


@pytest.mark.parametrize(("interval", "settle"), [(1, 0.5), (1, 0), (0.2, 0.9)])
def test_a_study_that_is_too_short_for_its_probe_is_refused_before_any_run(interval, settle):
    short = throw(**{"probes.ball.interval": interval})
    with pytest.raises(grainlab.SceneError, match="lengthen the run") as refusal:
        grainlab.sweep(short, {SPEED: [1, 2]}, measure=["ball.z.last"], settle=settle)
    assert refusal.value.path == "probes.ball.interval"


def test_a_case_that_alone_is_too_short_for_its_probe_fails_alone():
    short = throw(**{"probes.ball.interval": 0.3})
    columns = grainlab.sweep(short, {"duration": [0.1, 0.3]}, measure="ball.z.last").columns
    assert "no sample after 0.05 s" in columns["error"][0]
    assert np.isnan(columns["ball.z.last"]).tolist() == [True, False]


def test_a_run_that_is_shorter_than_the_automatic_interval_is_measured():
    brief = throw(**{"probes.ball.interval": None, "duration": 1e-3})
    columns = grainlab.sweep(brief, {SPEED: 1}, measure="ball.z.last", workers=1).columns
    assert columns["ball.z.last"][0] == pytest.approx(1e-3, rel=0.3)


def test_a_cancelled_sweep_goes_on_without_repeating_and_keeps_other_results(tmp_path):
    path, keys = tmp_path / "t.h5", {"measure": "ball.z.max", "workers": 1}

    def cancel(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        grainlab.sweep(throw(), {SPEED: "1, 2, 3"}, output=path, progress=cancel, **keys)
    assert not multiprocessing.active_children()
    assert list(grainlab.open_study(path).columns["error"]) == ["", "", "not run yet"]
    grainlab.sweep(throw(), {SPEED: "0.5, 1, 2, 3"}, output=path, keep=tmp_path / "new", **keys)
    assert sorted(p.stem for p in (tmp_path / "new").iterdir()) == ["case-0", "case-3"]
    before = path.read_bytes()
    with pytest.raises(grainlab.GrainlabError, match="4 results of another scene"):
        grainlab.sweep(throw(gravity="moon"), {SPEED: "1"}, output=path, **keys)
    assert path.read_bytes() == before


def test_a_study_of_the_first_format_opens_and_damaged_ones_are_refused(tmp_path):
    results = grainlab.open_study(FIXTURE)
    assert results.columns["ball.z.max"] == pytest.approx([1 / 19.62, 4 / 19.62], rel=2e-3)
    assert results.scene(1).packings["ball"].velocities[0][2] == 2
    shutil.copy(FIXTURE, path := tmp_path / "t.h5")
    with h5py.File(path, "r+") as file:
        del file["plan"]
    with pytest.raises(grainlab.GrainlabError, match="damaged"):
        grainlab.open_study(path)
    path.write_bytes(FIXTURE.read_bytes()[:900])
    with pytest.raises(grainlab.GrainlabError, match="not the result of a sweep"):
        grainlab.open_study(path)


def test_killed_workers_lose_no_case_and_a_cluster_gives_the_local_table(tmp_path):
    """The scene's mesh is deleted before the cluster runs, as its workers may have no such disk."""
    (path := tmp_path / "box.stl").write_bytes(stl_bytes(meshed_box([0.1] * 3)))
    gas = scene(
        scattered(150, 0.004, cube(0.04)),
        {"shape": "mesh", "path": str(path), "unit": "m"},
        duration=0.2,
        probes={"energy": {"kind": "energy", "interval": 0.005}},
    )
    path.unlink()
    vary, killed = {"materials.m.restitution": "0.5..0.9:4"}, []

    def kill_local(done, total):
        if done == 2 and not killed:
            killed.append(victim := multiprocessing.active_children()[0])
            victim.kill()

    local = grainlab.sweep(gas, vary, seeds=3, workers=2, progress=kill_local)
    assert killed
    assert not any(local.columns["error"])
    assert len(set(local.columns["energy.mean"])) == 12
    (curve,) = local.curves("materials.m.restitution", "energy.mean")
    each = local.columns["energy.mean"].reshape(4, 3)
    assert curve.error == pytest.approx(each.std(axis=1, ddof=1) / np.sqrt(3))

    from distributed import Client

    with cluster(tmp_path) as (address, workers), Client(address, set_as_default=False) as watcher:
        watcher.wait_for_workers(2, 60)
        for process in psutil.Process().children():
            listening = [c for c in process.net_connections() if c.status == "LISTEN"]
            assert {c.laddr.ip for c in listening} <= {"127.0.0.1"}

        def kill_remote(done, total):
            if done and len(killed) == 1:
                known = watcher.scheduler_info()["workers"]
                busy = next(known[w]["name"] for w, tasks in watcher.processing().items() if tasks)
                killed.append(workers[busy])
                workers[busy].kill()

        remote = grainlab.sweep(gas, vary, seeds=3, scheduler=address, progress=kill_remote)
        assert killed[1].wait() == -9
    assert_same(remote, local)


KILLING_CASE = """
import os, time
from grainlab.studies import case

def run(job, changes, *rest, healthy=case._run):
    if changes["seed"] == 2:
        with open({deaths!r}, "a") as file:
            file.write("x")
        os._exit(1)
    time.sleep(0.3)
    return healthy(job, changes, *rest)

case._run = run
"""


@pytest.mark.parametrize("threads", [1, 3])
def test_a_case_that_kills_its_worker_fails_alone_after_three_tries(threads, tmp_path, monkeypatch):
    """The scheduler gives up every task of a worker at its first death, waiting or not."""
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    (preload := tmp_path / "killing.py").write_text(
        KILLING_CASE.format(deaths=str(tmp_path / "deaths"))
    )
    with cluster(tmp_path, (f"--nthreads={threads}", f"--preload={preload}")) as (address, _):
        results = grainlab.sweep(throw(), seeds=8, scheduler=address)
    assert [bool(error) for error in results.columns["error"]] == [False, True, *[False] * 6]
    assert "died 3 times" in results.columns["error"][1]
    assert (tmp_path / "deaths").read_text() == "xxx"


@pytest.mark.parametrize("seed", range(20))
def test_a_mean_is_doubted_when_the_flow_runs_out_and_not_for_noise(seed):
    times, flow = np.linspace(0, 2, 41), Measure("flow", "flow", "mean", "kg/s")
    noisy = np.random.default_rng(seed).poisson(30, 41).astype(float)
    assert flow.doubt(times, noisy, 1.0) == ""
    assert "not steady" in flow.doubt(times, noisy * (times < 1.4), 1.0)
    assert "had fallen to 0" in flow.doubt(times, noisy * (times < 0.8), 1.0)
    assert flow._replace(reduction="max").doubt(times, noisy * (times < 0.8), 1.0) == ""


def test_doubts_are_saved_and_kept_when_a_sweep_goes_on(tmp_path):
    keys = {"measure": "ball.speed", "output": tmp_path / "a.h5", "workers": 1}
    assert list(grainlab.sweep(throw(), {SPEED: [2]}, **keys).notes) == [0]
    grainlab.sweep(throw(), {SPEED: [100, 2]}, **keys)
    assert list(grainlab.open_study(tmp_path / "a.h5").notes) == [1]
    assert grainlab.open_study(FIXTURE).notes == {}


def test_commas_that_both_divide_values_and_mark_decimals_are_refused():
    from grainlab.studies.values import values_of

    def values(text):
        return values_of(grainlab.load_scene("hopper"), "walls.funnel.radius", text, None)

    with pytest.raises(grainlab.SceneError, match="semicolons"):
        values("2,5 cm, 3,5 cm")
    assert values("2,5 cm; 3,5 cm") == ["2,5 cm", "3,5 cm"]
    assert values("2,3,5 cm") == ["2 cm", "3 cm", "5 cm"]
