"""Running a scene in LAMMPS, going on with it, and turning its frames into a run file."""

import io
import os
import shlex
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from grainlab.errors import GrainlabError, SimulationError
from grainlab.files.journal import lock
from grainlab.files.reader import Run
from grainlab.files.writer import RunWriter
from grainlab.lammps import export, process
from grainlab.lammps.external_run import ExternalRun
from grainlab.lammps.folder import OUTPUT, RUN, Folder, Settings, folder_of
from grainlab.scene.document import Scene
from grainlab.system.limits import available_cores
from grainlab.system.progress_bar import Progress, reporter_for

_POLL_SECONDS = 0.5
Tell = Callable[[str], object]


def folder_beside(run: Path) -> Path:
    """Where LAMMPS works on a run file's behalf."""
    return run.with_suffix(".lammps")


class _Conversion:
    """Adds a folder's frames to a new run file, as they appear."""

    def __init__(self, folder: Folder, writer: RunWriter, external: ExternalRun) -> None:
        self._folder = folder
        self._writer = writer
        self._external = external
        self._last = -1
        writer.frame_interval = folder.settings().frame_steps * external.time_step
        writer.mark_engine("lammps")

    def catch_up(self) -> None:
        steps = [step for step in self._folder.frame_steps() if step > self._last]
        for step in steps:
            self._external.move_to_frame(self._folder, step)
            self._writer.add_frame()
            self._last = step
        if steps:
            self._writer.checkpoint()


@contextmanager
def _claiming(path: Path) -> Iterator[None]:
    try:
        path.mkdir(parents=True, exist_ok=True)
        claim = io.FileIO(path / "lock", "a")
    except OSError as error:
        raise GrainlabError(f"cannot write in {path}: {error.strerror}; choose another") from None
    with claim:
        try:
            lock(claim)
        except BlockingIOError:
            raise GrainlabError(f"LAMMPS is already running in {path}; wait for it") from None
        yield


def _run(folder: Folder, command: list[str], output: Path, progress: Progress, tell: Tell) -> None:
    external = ExternalRun(folder.scene())
    total = max(external.clock.step_at(external.scene.duration or 0.0), 1)
    report = reporter_for(progress)
    with RunWriter(output, external) as writer:
        conversion = _Conversion(folder, writer, external)
        try:
            with process.running(command, folder) as lammps:
                while lammps.poll() is None:
                    time.sleep(_POLL_SECONDS)
                    conversion.catch_up()
                    report(min(external.steps, total - 1), total)
        except KeyboardInterrupt:
            conversion.catch_up()
            raise
        conversion.catch_up()
    if folder.progress()["saved"] < total:
        cause = process.last_error(folder) or f"it ended with the code {lammps.returncode}"
        kept = f"{output} holds the frames so far. " * (folder.progress()["saved"] >= 0)
        cure = (
            f"See {folder.path / OUTPUT}. To go on: grainlab resume {shlex.quote(str(folder.path))}"
        )
        raise SimulationError(f"LAMMPS stopped at t = {external.time:.6g} s: {cause}. {kept}{cure}")
    report(total, total)
    for note in external.notes:
        tell(note)


def run_lammps(
    scene: Scene,
    output: str | os.PathLike[str],
    *,
    ranks: int | None = None,
    frame_interval: float | str | None = None,
    progress: Progress = None,
    tell: Tell = warnings.warn,
) -> None:
    """Run a scene in LAMMPS, into a run file. `tell` hears each note on what differs there."""
    output = Path(output)
    folder = Folder(folder_beside(output))
    ranks = export.check_ranks(available_cores() if ranks is None else ranks)
    if output == folder.path:
        raise GrainlabError(f"{output} is the name of LAMMPS's folder; end the run's in .vtkhdf")
    export.check_free(folder.path)
    external, notes = export.prepare(scene)
    settings = Settings(export.frame_steps_for(external, frame_interval, notes), ranks)
    script = export.checked_script(external, settings.frame_steps)
    command = process.command_for(ranks)
    RunWriter(output, external).close()  # which refuses a bad name before any results are dropped
    for note in notes:
        tell(note)
    with _claiming(folder.path):
        folder.drop_results()
        export.write_input(folder, external, script, settings)
        _run(folder, command, output, progress, tell)


def run_file_of(folder: Folder) -> Path:
    """The one beside it that it was made for, or else one inside it."""
    beside = folder.path.resolve().with_suffix(".vtkhdf")
    return (
        beside if folder.path.suffix == ".lammps" and is_from_lammps(beside) else folder.path / RUN
    )


def is_from_lammps(run: Path) -> bool:
    try:
        with Run(run) as opened:
            return opened.read(lambda file: file["grainlab"].attrs.get("engine") == "lammps")
    except GrainlabError:
        return False


def _existing(path: str | os.PathLike[str]) -> Folder:
    if (folder := folder_of(path) or folder_of(folder_beside(Path(path)))) is None:
        raise GrainlabError(f"{path} is not a folder for LAMMPS; make one with `grainlab export`")
    return folder


def resume_lammps(
    path: str | os.PathLike[str],
    *,
    duration: float | str | None = None,
    ranks: int | None = None,
    progress: Progress = None,
    tell: Tell = warnings.warn,
) -> Path:
    """Go on from the last frame in a folder, or start it. Returns the run file."""
    folder = _existing(path)
    output = run_file_of(folder)
    settings = folder.settings()
    ranks = export.check_ranks(min(settings.ranks, available_cores()) if ranks is None else ranks)
    command = process.command_for(ranks)
    with _claiming(folder.path):
        folder.drop_unsaved()
        # The script is always written again: LAMMPS would run any command that was put in it.
        scene = folder.scene()
        external, _ = export.prepare(scene.changed({"duration": duration}) if duration else scene)
        script = export.checked_script(external, settings.frame_steps)
        export.write_input(folder, external, script, settings)
        folder.rewrite_progress()
        _run(folder, command, output, progress, tell)
    return output


def import_lammps(path: str | os.PathLike[str]) -> Path:
    """Turn the frames that a folder holds so far into a run file, and return its path."""
    folder = _existing(path)
    if not (steps := folder.frame_steps()):
        cure = "run job.slurm, or `grainlab resume` on the folder"
        raise GrainlabError(f"LAMMPS has not run in {folder.path} yet; {cure}")
    output = run_file_of(folder)
    scene = folder.scene()
    if not _holds_frames(output, scene, len(steps)):
        external = ExternalRun(scene)
        with RunWriter(output, external) as writer:
            _Conversion(folder, writer, external).catch_up()
    return output


def _holds_frames(output: Path, scene: Scene, count: int) -> bool:
    if not is_from_lammps(output):
        return False
    with Run(output) as run:
        return len(run.times) == count and run.scene == scene
