"""The quality dial, the convergence check and the advice for slow runs, as a user meets them."""

from PyQt6.QtWidgets import QLabel
from typer.testing import CliRunner

import grainlab
from grainlab.scene.remedies import Advice, Remedy
from grainlab.schema.quality import QUALITIES, QUALITY_LINES
from grainlab_app.cli.commands import app
from grainlab_app.model.run import speed_advisor
from grainlab_app.model.run.advice_text import advice_text
from grainlab_app.model.run.trial_process import TrialProcess
from tests.app.gui_helpers import (
    TIMEOUT_MS,
    click,
    current_time,
    open_scene,
    press,
    refocus,
    run_until,
    type_into,
    workers,
)
from tests.app.test_cli import cli
from tests.scenes import FLOOR, listed, scene

PINNED = {"stiffness": 1e4, "time_step": 5e-5}


def ball(**keys):
    return scene(listed([[0, 0, 0.01]], 0.01), FLOOR, {"restitution": 0.5}, **keys)


def runs_in(qtbot, window, quality):
    def is_running():
        return bool(window.session.running) and window.session.running.scene.quality == quality

    qtbot.waitUntil(is_running)
    assert window.toolbar.quality_dial.text() == quality.capitalize()
    assert [q for q in QUALITIES if window.commands.actions[q].isChecked()] == [quality]


def test_the_dial_changes_a_run_follows_it_and_says_what_overrides_it(qtbot, window):
    dial = window.toolbar.quality_dial
    offer = window.run_info.quality_offer
    open_scene(qtbot, window, ball(soft=PINNED))
    run_until(qtbot, window, 0.05)
    assert window.toolbar.sizeHint().width() <= 1280
    assert [a.toolTip() for a in dial.menu().actions()[:3]] == list(QUALITY_LINES.values())
    assert offer.isHidden()

    before = current_time(window)
    press(window, "Ctrl+7")
    runs_in(qtbot, window, "live")
    assert "stiffness and time step" in offer.text_label.text()
    qtbot.wait(20)
    click(offer.action_button)
    qtbot.waitUntil(lambda: window.session.running.scene.soft.time_step is None)
    assert offer.isHidden()
    press(window, "Ctrl+Z")
    press(window, "Ctrl+Z")
    runs_in(qtbot, window, "normal")
    assert window.controller.scene == ball(soft=PINNED)
    assert current_time(window) >= before

    open_scene(qtbot, window, ball(timeline=[{"at": 0.01, "set": {"quality": "precise"}}]))
    runs_in(qtbot, window, "precise")
    press(window, "Ctrl+8")
    runs_in(qtbot, window, "normal")

    window.controller.open(scene(method="btr", quality="live"), None, False)
    assert offer.isHidden()
    press(window, "Ctrl+9")
    assert offer.isVisible()
    assert "BTR" in offer.text_label.text()

    press(window, "Ctrl+N")
    runs_in(qtbot, window, "live")
    assert offer.isHidden()


def test_one_click_checks_the_scene_and_can_be_cancelled(qtbot, window):
    probes = {"height": {"kind": "height", "label": "<b>Height</b>"}}
    open_scene(qtbot, window, ball(probes=probes, soft=PINNED, view={"speed": 1e6}), False)
    qtbot.wait(20)
    click(window.run_info.convergence_button)
    check = window.study_windows.convergence
    qtbot.waitExposed(check)
    check.activateWindow()
    qtbot.waitUntil(check.isActiveWindow)
    headline = check.view.headline_label
    qtbot.waitUntil(lambda: len(workers()) > 1)
    click(check.start_button)
    qtbot.waitUntil(lambda: headline.text().startswith("Cancelled"))
    assert len(workers()) == 1

    type_into(check.duration_edit, "2 kg")
    assert headline.text().startswith("Duration: ")
    check.seeds_box.setValue(2)
    type_into(check.duration_edit, "0.1 s")
    qtbot.waitUntil(lambda: headline.text().startswith("Yes"))
    assert "ran for 100 ms" in check.view.notes_label.text()
    assert "<b>Height</b>" in [cell.text() for cell in check.view.findChildren(QLabel)]

    window.controller.edit("switch the method", {"method": "btr"})
    assert "changed" in check.status_label.text()
    click(check.start_button)
    assert headline.text().startswith("BTR")
    check.close()
    refocus(window)


def test_a_slow_run_is_offered_live_quality_in_one_click(qtbot, window, monkeypatch):
    monkeypatch.setattr(speed_advisor, "WATCH_SECONDS", 0.4)
    slow = ball(soft={"stiffness": 1e4, "time_step": 1e-10})
    offer = window.run_info.speed_offer
    open_scene(qtbot, window, slow)
    qtbot.waitUntil(lambda: len(workers()) > 1)
    window.session.play(False)  # to leave the processor to the trial
    qtbot.waitUntil(offer.isVisible, timeout=2 * TIMEOUT_MS)
    assert "Live quality, without the scene's own stiffness and" in offer.text_label.text()
    qtbot.wait(20)
    click(offer.action_button)
    runs_in(qtbot, window, "live")
    assert window.session.running.scene.soft.time_step is None
    assert offer.isHidden()
    press(window, "Ctrl+Z")
    assert window.controller.scene == slow

    advisor = window.speed_advice.advisor
    larger = Remedy("grains", {"packings.grains.radii": [0.005]}, [], 2.0)
    for button in (offer.dismiss_button, offer.action_button):
        advisor._found = Advice(larger, 8.0)
        advisor._is_slow = True
        advisor.changed.emit()
        assert window.controller.scene == slow
        qtbot.wait(20)
        click(button)
        assert offer.isHidden()
    assert window.controller.scene != slow
    assert window.controller.restart_key is None


def test_a_trial_gives_up_rather_than_compile(qtbot, tmp_path, monkeypatch):
    grainlab.Simulation(ball(), 1).save(saved := tmp_path / "run.vtkhdf")
    monkeypatch.setenv("GRAINLAB_CACHE", str(tmp_path / "cache"))
    trial = TrialProcess(saved, ball(), 0.1)
    found = []
    qtbot.waitUntil(lambda: found.append(trial.result()) or any(found))
    trial.close()
    assert found[-1] == Advice(None, 1.0, is_complete=False)
    assert not list(tmp_path.rglob("*.nbc"))


def test_the_advice_gives_its_figures():
    live = Advice(Remedy("quality", {"quality": "live"}, []), 4.5)
    message = "Plays at 0.2 of its speed. Live quality would give about 0.9."
    assert advice_text(live, 0.2).message == message
    assert advice_text(live, 0.5).message.endswith("would give full speed.")


def test_the_command_line_takes_a_quality_and_says_what_overrides_it(tmp_path):
    ball(soft=PINNED).save(path := tmp_path / "ball.toml")
    checked = CliRunner().invoke(app, ["check", str(path), "--quality", "live"])
    assert "--set soft.stiffness= --set soft.time_step=" in checked.output
    for command in (["run"], ["check"], ["sweep"], ["render", "-o", "ball.png"]):
        refused = CliRunner().invoke(app, [*command, str(path), "--quality", "best"])
        assert refused.exception.path == "quality"
    exact = CliRunner().invoke(app, ["check", str(path), "--convergence", "--method", "btr"])
    assert exact.exit_code == 0
    assert "nothing to check" in exact.output


def test_the_command_line_tells_a_script_that_a_probe_differs(tmp_path):
    ball(soft={"stiffness": 50}).save(path := tmp_path / "ball.toml")
    done = cli("check", path, "--convergence", "--seeds", 2, "--duration", "0.5 s")
    assert done.returncode == 3, done.stderr
    assert "Can I trust it? No: " in done.stdout
