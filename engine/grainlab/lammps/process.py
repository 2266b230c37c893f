"""Finding LAMMPS, and running it under MPI in a folder."""

import ctypes
import os
import re
import shutil
import signal
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from grainlab.errors import GrainlabError
from grainlab.lammps.folder import OUTPUT, SCRIPT, Folder

_SET_PARENT_DEATH_SIGNAL = 1  # of Linux's prctl
_STOP_SECONDS = 10
_TAIL_BYTES = 20_000


def _find(names: list[str], beside: str) -> str | None:
    path = os.pathsep.join([beside, os.environ.get("PATH", "")])
    return next(filter(None, (shutil.which(name, path=path) for name in names)), None)


def command_for(ranks: int) -> list[str]:
    """GRAINLAB_LAMMPS and GRAINLAB_MPIEXEC name programs that are not the usual ones."""
    own = os.environ.get("GRAINLAB_LAMMPS")
    lmp = _find([own] if own else ["lmp", "lmp_mpi"], sysconfig.get_path("scripts"))
    if lmp is None:
        cure = 'run pip install "lammps[mpi]", or set GRAINLAB_LAMMPS to your own lmp program'
        raise GrainlabError(f"{own or 'LAMMPS'} was not found; {cure}")
    command = [
        str(Path(lmp).absolute()),
        "-in",
        SCRIPT,
        "-log",
        "none",
        "-var",
        "ranks",
        str(ranks),
    ]
    if ranks == 1:
        return command
    own = os.environ.get("GRAINLAB_MPIEXEC")
    mpiexec = _find([own] if own else ["mpiexec", "mpirun"], str(Path(lmp).parent))
    if mpiexec is None:
        cure = "set GRAINLAB_MPIEXEC to yours, or use one rank"
        raise GrainlabError(f"{own or 'mpiexec'} was not found; {cure}")
    return [str(Path(mpiexec).absolute()), "-n", str(ranks), *command]


def _end_with_parent() -> None:
    ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGTERM)


@contextmanager
def running(command: list[str], folder: Folder) -> Iterator[subprocess.Popen[bytes]]:
    """The process, which is stopped with all its ranks when the block ends."""
    import psutil

    with (folder.path / OUTPUT).open("wb") as output:
        process = subprocess.Popen(
            command,
            cwd=folder.path,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            env=os.environ | {"OMP_NUM_THREADS": "1"},
            preexec_fn=_end_with_parent if sys.platform == "linux" else None,
        )
    try:
        yield process
    finally:
        if process.poll() is None:
            family = psutil.Process(process.pid).children(recursive=True)
            process.kill()
            for member in family:
                try:
                    member.kill()
                except psutil.NoSuchProcess:
                    continue
            process.wait(_STOP_SECONDS)


def last_error(folder: Folder) -> str:
    """What LAMMPS last complained of, if anything."""
    with (folder.path / OUTPUT).open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
        found = re.findall(r"^ERROR.*", file.read().decode(errors="replace"), re.M)
    return found[0].strip() if found else ""
