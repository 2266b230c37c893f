"""packaging/start.py on systems that lack things."""

import importlib.util
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

VERSION = (Path(__file__).parents[2] / ".python-version").read_text().strip()


@pytest.fixture
def start(monkeypatch):
    """The script, on a system with no xcb-cursor and no Xvfb, with its commands noted down."""
    spec = importlib.util.spec_from_file_location(
        "start", Path(__file__).parents[2] / "packaging/start.py"
    )
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.ran = []
    monkeypatch.setattr(module.sys, "platform", "linux")
    monkeypatch.setattr(module, "_loads", lambda name: "cursor" not in name)
    monkeypatch.setattr(module, "succeeds", lambda *words: module.ran.append(words) or True)
    return module


def test_debian_gets_what_is_missing_installed(start, monkeypatch):
    monkeypatch.setattr(start.shutil, "which", lambda name: name == "apt-get")
    monkeypatch.setattr(start.Path, "exists", lambda path: True)
    start.prepare_system(testing=True)
    assert start.ran[0][-1] == "update"
    assert {"install", "libxcb-cursor0", "xvfb"} <= set(start.ran[1])
    assert "libegl1" not in start.ran[1]


def test_other_systems_are_told_what_is_missing(start, monkeypatch, capsys):
    monkeypatch.setattr(start.shutil, "which", lambda name: None)
    start.prepare_system(testing=False)
    said = capsys.readouterr().err
    assert "libxcb-cursor.so.0" in said
    assert "Xvfb" not in said
    assert start.ran == []


def test_the_lowest_versions_are_tested_in_an_environment_of_their_own(
    start, tmp_path, monkeypatch
):
    started = []
    monkeypatch.setattr(start, "LOWEST_VENV", tmp_path)
    monkeypatch.setattr(start, "prepare_system", lambda testing: None)
    monkeypatch.setattr(start.os, "chdir", lambda folder: None)
    monkeypatch.setattr(start.os, "execv", lambda program, command: started.append(command))
    start.main(["test-lowest", "-q"])
    assert started == [[str(tmp_path / "bin/python"), "-m", "pytest", "-q"]]
    pins = start.ran[-1][start.ran[-1].index("-e") + 2 :]
    assert all("==" in pin.partition(";")[0] for pin in pins)
    assert "distributed==2027.1" in pins


@pytest.mark.parametrize("running", [(3, 9, 0), (3, 99, 0)])
def test_another_python_hands_over_to_the_projects(start, monkeypatch, running):
    started = []
    monkeypatch.setattr(start, "sys", SimpleNamespace(version_info=running))
    monkeypatch.setattr(start, "find_python", lambda version: f"/opt/python{version}")
    monkeypatch.setattr(start, "hand_over", started.append)
    start.choose_python(["run", "hopper"])
    assert started == [[f"/opt/python{VERSION}", start.__file__, "run", "hopper"]]


def test_without_the_projects_python_an_older_stops_and_a_newer_tries(start, monkeypatch, capsys):
    monkeypatch.setattr(start.shutil, "which", lambda name: None)
    system = SimpleNamespace(version_info=(3, 9, 0), exit=sys.exit, stderr=sys.stderr)
    monkeypatch.setattr(start, "sys", system)
    with pytest.raises(SystemExit, match=f"needs Python {VERSION}; install it"):
        start.choose_python([])
    system.version_info = (3, 99, 0)
    start.choose_python([])
    assert f"install Python {VERSION}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "version"),
    [
        ("pint", "0.24.0"),
        ("typer", "0.15.0"),
        ("charset-normalizer", "3.4.7"),
        ("matplotlib", "3.8.0"),
    ],
)
def test_versions_that_are_known_to_fail_are_not_allowed(name, version, start):
    (least,) = (pin.partition("==")[2] for pin in start.lowest_versions() if pin.startswith(name))
    assert [*map(int, least.split("."))] > [*map(int, version.split("."))]
