"""Turning a CAD file into bodies, in a process of its own.

The libraries print, and on a damaged file they can crash, hang or fill the memory. It is a plain
subprocess, since multiprocessing does not let a worker have children.
"""

import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from grainlab.errors import FileError
from grainlab.readers.cad import extra
from grainlab.readers.cad.bodies import decode, encode
from grainlab.readers.source import decoded, decompressed

BUNDLE_FLAG = "--convert-cad"  # makes the bundle's program the converter
_MOST_SECONDS = 300.0
_MOST_BYTES = 6 * 2**30
_SNIFFED_BYTES = 4096
_SIMPLER = "export fewer bodies, or a mesh as STL"
_CANCEL: ContextVar[threading.Event | None] = ContextVar("cancels a conversion", default=None)


def format_of(raw: bytes) -> str | None:
    """STEP, 3MF or GLB, from what the file holds."""
    if raw.startswith((b"glTF\2\0\0\0", b"glTF\1\0\0\0")):  # an STL's header may say "glTF" too
        return "GLB"
    if raw.startswith(b"PK\x03\x04"):  # a workbook is a zip file too; members' names are plain
        return "3MF" if re.search(rb"(?i)3D/[^\0]{0,200}\.model", raw) else None
    start = raw[:_SNIFFED_BYTES]
    if b"10303" in start.replace(b"\0", b""):
        opening = re.sub(r"(?s)/\*.*?\*/", "", decoded(start)[0])
        return "STEP" if re.match(r"\s*ISO-10303-21\s*;", opening) else None
    return None


@contextmanager
def cancelled_by(event: threading.Event) -> Iterator[None]:
    """Have a conversion in the block end with an error once `event` is set."""
    token = _CANCEL.set(event)
    try:
        yield
    finally:
        _CANCEL.reset(token)


def _command() -> list[str]:
    if getattr(sys, "frozen", False):
        return [sys.executable, BUNDLE_FLAG]
    return [sys.executable, "-P", "-m", "grainlab.readers.cad.converter"]


def _wait(process: subprocess.Popen[bytes]) -> None:
    import psutil

    deadline = time.monotonic() + _MOST_SECONDS
    cancel = _CANCEL.get() or threading.Event()
    while process.poll() is None:
        if cancel.wait(0.02):
            raise FileError("its reading was cancelled")
        if time.monotonic() > deadline:
            raise FileError(f"reading it takes more than {_MOST_SECONDS:g} s; {_SIMPLER}")
        with suppress(psutil.Error):
            if psutil.Process(process.pid).memory_info().rss > _MOST_BYTES:
                raise FileError(f"reading it takes more than {_MOST_BYTES >> 30} GB; {_SIMPLER}")


def _run_converter(format: str, folder: Path) -> int:
    """Returns its exit code. What it prints goes to the folder's `log`."""
    packages = [str(Path(__file__).parents[3]), *filter(None, [os.environ.get("PYTHONPATH")])]
    with (
        (folder / "log").open("wb") as log,
        subprocess.Popen(
            [*_command(), format, str(folder)],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(packages)},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        ) as process,
    ):
        try:
            _wait(process)
        finally:
            process.kill()
    return process.returncode


def _with_warnings(output: bytes, log: bytes) -> bytes:
    """OpenCASCADE tells of what it has left out only by printing."""
    if not re.search(rb"ERR |skipped node", log):
        return output
    mesh = decode(output)
    warning = "Some of its entities or faces could not be read, and are left out. Check the shape."
    return encode(replace(mesh, warnings=(*mesh.warnings, warning)))


@lru_cache(maxsize=2)
def _converted(format: str, raw: bytes) -> bytes:
    try:
        with tempfile.TemporaryDirectory(prefix="grainlab-cad-") as name:
            folder = Path(name)
            (folder / "input").write_bytes(raw)
            code = _run_converter(format, folder)
            if (folder / "error").exists():
                raise FileError((folder / "error").read_text("utf-8"))
            if code or not (folder / "output").exists():
                cause = f"the library that reads {format} stopped on it, with code {code}"
                raise FileError(f"{cause}; export it again, or as STL")
            return _with_warnings((folder / "output").read_bytes(), (folder / "log").read_bytes())
    except OSError as error:
        raise FileError(f"it cannot be converted ({error}); check the temporary folder") from None


def converted(raw: bytes) -> bytes:
    """A CAD file as the bytes of `bodies.py`. Any other file stays as it is."""
    plain = decompressed(raw)
    if (format := format_of(plain)) is None:
        return raw
    if format == "STEP":
        extra.require()
    return _converted(format, plain)
