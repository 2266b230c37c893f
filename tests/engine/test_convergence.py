"""The convergence check: its statistics, its finer run, and its report."""

from collections import Counter
from importlib import metadata

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import grainlab
from grainlab.scene.loading import experiments
from grainlab.studies.case import run_case
from grainlab.studies.convergence import ConvergenceCheck, has_error, usual_duration
from grainlab.studies.convergence_report import report_of
from grainlab.studies.paired_difference import PairedDifference
from grainlab.studies.refinement import refinement_of
from grainlab.studies.runner import prepared, take_over_results
from tests.scenes import FLOOR, cube, listed, scattered, scene

VERSION = metadata.version("grainlab")


def ball(**keys):
    return scene(listed([[0, 0, 0.02]], 0.01), FLOOR, {"restitution": 0.5}, **keys)


def checked(checked_scene, duration=0.2, seeds=2):
    """The check and its results, with its cases run in this process."""
    check = ConvergenceCheck(checked_scene, duration, seeds)
    results = None
    while (study := check.next_study(results)) is not None:
        earlier = results
        results = prepared(check.scene, study, None)
        if earlier is not None:
            assert take_over_results(results, earlier) in (0, seeds)
        for index, case in enumerate(results.cases):
            if index not in results.rows:
                results.rows[index] = run_case(results.job, case, 1, False, VERSION)[:2]
    return check, results


def verdicts(change, scatter, count=1000):
    rng = np.random.default_rng(1)
    pairs = rng.normal([[1.0], [1.0 + change]], scatter, (count, 2, 4))
    return Counter(PairedDifference.between(*pair).verdict for pair in pairs)


def test_the_interval_is_that_of_a_paired_t_test():
    own, finer = np.random.default_rng(2).normal(1, 0.1, (2, 5))
    found = PairedDifference.between(own, finer)
    interval = stats.ttest_rel(finer, own).confidence_interval(0.9)
    assert (found.change - found.margin, found.change + found.margin) == approx(tuple(interval))


def test_chance_seldom_gives_a_wrong_verdict():
    noise = verdicts(0.0, 0.3)
    assert noise["agrees"] < 10
    assert noise["differs"] < 60
    assert verdicts(0.06, 0.02)["agrees"] < 50
    assert verdicts(0.01, 0.005)["agrees"] > 950
    assert verdicts(0.2, 0.02)["differs"] > 950


def test_a_probe_that_measured_nothing_does_not_agree():
    nothing = np.full(2, np.nan)
    assert PairedDifference.between(np.zeros(2), np.zeros(2)).verdict == "no signal"
    assert PairedDifference.between(nothing, nothing).verdict == "no signal"
    assert PairedDifference.between(np.ones(2), nothing).verdict == "unclear"
    far = {"flow": {"kind": "flow", "origin": [0, 0, 1]}}
    assert report_of(*checked(ball(probes=far))).conclusion == "unclear"


def test_the_length_of_the_runs():
    assert usual_duration(ball(duration=4)) == 4
    assert usual_duration(ball(duration=60)) == usual_duration(ball()) == 3
    assert usual_duration(ball(view={"speed": 0.01})) == 0.03
    assert usual_duration(ball(timeline=[{"at": 5, "set": {"gravity": 1}}])) == 10


def test_settings_that_override_the_quality_are_refined():
    pinned = ball(quality="live", soft={"stiffness": 1000, "time_step": 1e-4}, cd={"iterations": 9})
    finer = {"quality": "normal", "soft.stiffness": 4000, "soft.time_step": 5e-5}
    assert refinement_of(pinned).changes == finer
    switched = pinned.changed({"method": "cd"})
    assert refinement_of(switched).changes == {"quality": "normal", "cd.iterations": 18}


def test_the_timeline_cannot_make_the_finer_run_coarse_again():
    events = [{"at": 0.05, "set": {"quality": "live", "soft.time_step": "40 us"}}]
    timed = ball(timeline=events)
    last = list(timed.changed(refinement_of(timed).changes).stages())[-1]
    assert (last.quality, last.soft.time_step) == ("normal", approx(2e-5))
    assert report_of(*checked(timed)).rows


@pytest.mark.parametrize("quality", ["live", "precise"])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"soft": {"stiffness": 1e4, "time_step": 5e-5}},
        {"soft": {"law": "hertz"}, "materials": {"m": {"young_modulus": 1e7}}},
        {"method": "hard"},
        {"method": "hard", "hard": {"time_step": 1e-3}},
        {"method": "cd", "cd": {"iterations": 5}},
    ],
    ids=["soft", "soft pinned", "hertz", "hard", "hard pinned", "cd pinned"],
)
def test_the_finer_run_takes_more_steps(keys, quality):
    check, results = checked(ball(quality=quality, **keys))
    own, finer = check.values(results, "run.steps")
    assert (finer > own).all()
    assert report_of(check, results).rows


def test_the_same_run_twice_is_not_convergence():
    check, results = checked(ball())
    results.rows |= {1: results.rows[0], 3: results.rows[2]}
    report = report_of(check, results)
    assert (report.conclusion, report.rows) == ("unclear", [])


def test_a_spring_that_is_too_soft_is_found_out_and_a_stiff_one_is_not():
    def report(stiffness):
        resting = listed([[0, 0, 0.01]], 0.01)
        keys = {"soft": {"stiffness": stiffness}, "duration": 60}
        return report_of(*checked(scene(resting, FLOOR, {"restitution": 0.3}, **keys), 0.5))

    assert report(50).conclusion == "differs"
    stiff = report(1e4)
    assert stiff.conclusion == "agrees"
    assert [row.probe for row in stiff.rows] == ["Energy", "Mean height"]
    notes = " ".join(stiff.notes)
    for said in ("first 500 ms of the scene's 60 s", "40 kN/m in place of 10 kN/m", "no probe"):
        assert said in notes


def test_seeds_give_scatter_and_the_solver_is_not_compared():
    probes = {"height": {"kind": "height", "interval": 10}, "solver": {"kind": "solver"}}
    rain = scene(scattered(10, 0.004, cube(0.02, (0, 0, 0.2))), FLOOR, probes=probes, method="cd")
    (row,) = report_of(*checked(rain, 0.05, 3)).rows
    assert float(row.scatter.removesuffix(" %")) > 0


def test_a_run_that_fails_gives_its_cause():
    report = report_of(*checked(ball(soft={"stiffness": 1e6, "time_step": 1})))
    assert report.conclusion == "failed"
    assert "the scene as it is" in report.headline
    assert "largest safe step" in report.headline


def test_what_cannot_be_checked_is_refused():
    for arguments, cause in [
        ((scene(),), "no grains"),
        ((ball(), 0.0), "more than 0"),
        ((ball(), 1.0, 1), "several runs"),
    ]:
        with pytest.raises(grainlab.GrainlabError, match=cause):
            ConvergenceCheck(*arguments)


def test_every_experiment_has_a_valid_finer_scene():
    for name in experiments():
        if has_error(shipped := grainlab.load_scene(name)):
            check = ConvergenceCheck(shipped)
            assert prepared(check.scene, check.next_study(None), None).scene(1) != shipped
            finer = shipped.changed(check.refinement.changes)
            if any(packing.bonds for packing in shipped.packings.values()):
                assert finer.soft.stiffness == shipped.soft.stiffness


def test_a_probe_is_judged_by_what_it_shows():
    measures = {
        name: [each.measure for each in ConvergenceCheck(grainlab.load_scene(name)).quantities]
        for name in ("transfer-chute", "spin-up")
    }
    assert "liner.peak wear.mean" in measures["transfer-chute"]
    assert "liner.normal force.mean" not in measures["transfer-chute"]
    assert "period.period.mean" in measures["spin-up"]
