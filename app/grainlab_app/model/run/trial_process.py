"""Times remedies for a slow run in a process of its own, so that nothing waits for it."""

import multiprocessing
import shutil
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

import psutil

from grainlab.errors import GrainlabError
from grainlab.scene.document import Scene
from grainlab.scene.remedies import Advice
from grainlab.system.subprocess_init import end_with_parent

# It yields to the run and the window, yet gets a quarter of a core when they would take all.
_NICENESS = 5
_SCENE_FILE = "trial.json"
_NOT_TRIED = Advice(None, 1.0, is_complete=False)


def _advice_for(saved_run: Path, share: float) -> Advice:
    from grainlab.compiled.jit import watching_compilation
    from grainlab.simulation import Simulation
    from grainlab.speed_trial import NotCompiledError, find_remedy

    def refuse(_: float) -> None:
        raise NotCompiledError

    # Windows would keep the worker from replacing a file that is open here.
    copy = shutil.copyfile(saved_run, saved_run.with_name("trial.vtkhdf"))
    scene = Scene.from_record(saved_run.with_name(_SCENE_FILE).read_bytes())
    with watching_compilation(refuse):
        return find_remedy(Simulation.load(copy, threads=1), scene, share)


def _main(pipe: Connection, saved_run: Path, share: float) -> None:
    end_with_parent()
    with suppress(psutil.Error):
        psutil.Process().nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", _NICENESS))
    with suppress(GrainlabError, OSError, MemoryError):
        pipe.send(_advice_for(saved_run, share))


class TrialProcess:
    """It starts from the worker's recovery file, and leaves its own files beside that."""

    def __init__(self, saved_run: Path, scene: Scene, share: float) -> None:
        # A large scene would fill the pipe, and hold up the window until the process had loaded.
        saved_run.with_name(_SCENE_FILE).write_text(scene.to_record(), "utf-8")
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe(duplex=False)
        self._process = context.Process(
            target=_main, args=(theirs, saved_run, share), name="grainlab-trial", daemon=True
        )
        self._process.start()
        theirs.close()

    def result(self) -> Advice | None:
        """None while it is at work."""
        try:
            return self._pipe.recv() if self._pipe.poll() else None
        except EOFError, OSError:
            return _NOT_TRIED

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()
