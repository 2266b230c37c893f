#!/usr/bin/env python3
"""Sets Grainlab up in .venv and starts it.

    python3 packaging/start.py [ARGUMENTS]        `grainlab ARGUMENTS`; none opens the window
    python3 packaging/start.py test [ARGUMENTS]   the tests, with any arguments for pytest
    python3 packaging/start.py test-lowest [...]  the same, with the oldest libraries allowed
    python3 packaging/start.py bundle             builds the stand-alone program in dist/
    python3 packaging/start.py manual             builds the manual as a site in site/

It uses the standard library alone, and does nothing that has been done already. It starts on any
Python 3, and goes on in the one that `.python-version` names, if that is installed.
"""

import ctypes
import hashlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
LOWEST_VENV = ROOT / ".venv-lowest"
HEADLESS: "tuple[str, ...]" = (
    "run",
    "resume",
    "check",
    "export",
    "sweep",
    "experiments",
    "doctor",
    "register",
)
HEADLESS += ("--help", "-h", "--version")


def say(message: str) -> None:
    print(f"start: {message}", file=sys.stderr, flush=True)


def succeeds(*command: object) -> bool:
    """Run a set-up command. Its output goes to stderr, so that stdout stays Grainlab's."""
    try:
        return subprocess.run([str(word) for word in command], stdout=sys.stderr).returncode == 0
    except OSError:
        return False


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def missing_from_system(testing: bool) -> "dict[str, str]":
    """What the window, and its tests, lack on Linux, with the Debian package of each."""
    if sys.platform != "linux":
        return {}
    import tomllib

    needs = tomllib.loads((ROOT / "assets/grainlab_assets/system.toml").read_text("utf-8"))
    missing = {name: deb for name, deb in needs["libraries"].items() if not _loads(name)}
    for pattern, deb in needs["files"].items():
        if not any(Path("/usr").glob(pattern)):
            missing[Path(pattern).name] = deb
    if testing:
        programs = needs["test_programs"]
        missing.update({name: deb for name, deb in programs.items() if not shutil.which(name)})
    return missing


def install_debian(packages: "list[str]") -> bool:
    """Install with apt, where there is apt and the right to use it."""
    if not (shutil.which("apt-get") and Path("/etc/debian_version").exists()):
        return False
    apt = [
        "env",
        "DEBIAN_FRONTEND=noninteractive",
        "apt-get",
        "-qq",
        "-o",
        "DPkg::Lock::Timeout=120",
    ]
    if os.geteuid() != 0:
        apt = ["sudo", *([] if sys.stdin.isatty() else ["-n"]), *apt]
    say(f"installing system packages: {' '.join(packages)}")
    succeeds(*apt, "update")
    return succeeds(*apt, "install", "-y", "--no-install-recommends", *packages)


def prepare_system(testing: bool) -> None:
    missing = missing_from_system(testing)
    if missing and not install_debian(list(missing.values())):
        say(f"the window may not open, as this system seems to lack {', '.join(missing)}.")
        say(f"Install the equivalent of: sudo apt-get install {' '.join(missing.values())}")


def find_python(version: str) -> "str | None":
    """The program of this version of Python, such as "3.14", if it is installed and works."""
    for command in ([f"python{version}"], ["py", f"-{version}"]):  # `py` is Windows' launcher
        if shutil.which(command[0]):
            asked = [*command, "-c", "import sys; print(sys.executable)"]
            answer = subprocess.run(asked, cwd=ROOT, capture_output=True, text=True)
            if answer.returncode == 0:
                return answer.stdout.strip()
    return None


def hand_over(command: "list[str]") -> None:
    """Go on as another program."""
    if os.name == "nt":
        sys.exit(subprocess.run(command).returncode)
    os.execv(command[0], command)


def choose_python(arguments: "list[str]") -> None:
    """Start again in the Python that every library has a build for, unless this is it."""
    version = (ROOT / ".python-version").read_text("utf-8").strip()
    wanted = tuple(map(int, version.split(".")))
    if sys.version_info[:2] == wanted:
        return
    python = find_python(version)
    if python:
        hand_over([python, __file__, *arguments])
    elif sys.version_info[:2] < wanted:
        sys.exit(f"start: Grainlab needs Python {version}; install it, and run this script again")
    else:
        say(f"some libraries have no build for this Python; if pip fails, install Python {version}")


def python_of(venv: Path) -> Path:
    return venv / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def lowest_versions() -> "list[str]":
    """Each library that users install, at the least version that pyproject.toml allows."""
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    bounds = [*project["dependencies"], *extras["cluster"], *extras["step"]]
    return [re.sub(r">=", "==", bound, count=1) for bound in bounds]


def prepare_environment(venv: Path, testing: bool, pins: "list[str]") -> None:
    """Make an environment and install into it, unless it already matches pyproject.toml."""
    python, stamp, extras = python_of(venv), venv / "grainlab-installed", "[dev]" if testing else ""
    needs = (ROOT / "pyproject.toml").read_bytes()
    digest = hashlib.sha256(needs + f"{ROOT} {sys.version_info[:2]}".encode()).hexdigest()
    if (
        python.exists()
        and stamp.exists()
        and stamp.read_text() in (digest + "[dev]", digest + extras)
    ):
        return
    usable = f"import pip, sys; sys.exit(sys.version_info[:2] != {sys.version_info[:2]})"
    if not succeeds(python, "-c", usable):
        say(f"making {venv}")
        make = (sys.executable, "-m", "venv", "--clear", venv)
        package = f"python{sys.version_info[0]}.{sys.version_info[1]}-venv"
        if not succeeds(*make) and not (install_debian([package]) and succeeds(*make)):
            cure = f"install Python's venv module ({package} on Debian)"
            sys.exit(f"start: cannot make {venv}; {cure}")
    say("installing Grainlab and its libraries, which takes a minute or two")
    # pip leaves an editable install without bytecode, which each process would then make anew.
    succeeds(python, "-m", "compileall", "-q", ROOT / "engine", ROOT / "app")
    if not succeeds(python, "-m", "pip", "install", "-q", "-e", f"{ROOT}{extras}", *pins):
        sys.exit("start: pip could not install Grainlab; see its message above, and try again")
    stamp.write_text(digest + extras)


def main(arguments: "list[str]") -> None:
    choose_python(arguments)
    tools = {
        "test": ["pytest"],
        "test-lowest": ["pytest"],
        "manual": ["mkdocs", "build"],
        "bundle": ["PyInstaller", "--noconfirm", "--log-level=WARN", "packaging/grainlab.spec"],
    }
    testing = bool(arguments) and arguments[0] in tools
    if not arguments or arguments[0] not in HEADLESS:
        prepare_system(testing)
    lowest = arguments[:1] == ["test-lowest"]
    venv = LOWEST_VENV if lowest else VENV
    prepare_environment(venv, testing, lowest_versions() if lowest else [])
    if testing:
        os.chdir(ROOT)
    command = [
        str(python_of(venv)),
        "-m",
        *([*tools[arguments[0]], *arguments[1:]] if testing else ["grainlab_app", *arguments]),
    ]
    hand_over(command)


if __name__ == "__main__":
    main(sys.argv[1:])
