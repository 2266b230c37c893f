"""`grainlab run --engine lammps`, and `resume` and `export` where they concern LAMMPS."""

import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

from grainlab.files.formats import FORMATS
from grainlab.files.reader import open_run
from grainlab.lammps import export as exporting
from grainlab.lammps import runs
from grainlab.lammps.folder import PROGRESS, folder_of
from grainlab.scene.document import Scene
from grainlab.scene.loading import is_run_file
from grainlab.system.interrupts import interrupt_on_sigterm
from grainlab.system.progress_bar import Report
from grainlab_app.cli.headless import print_notes
from grainlab_app.cli.progress import progress


@contextmanager
def _showing_progress(folder: Path) -> Iterator[Report]:
    interrupt_on_sigterm()
    try:
        with progress() as report:
            yield lambda done, total: report(f"LAMMPS: step {done:,} of {total:,}", done / total)
    except KeyboardInterrupt:
        hint = f" To go on: grainlab resume {shlex.quote(str(folder))}"
        print("Interrupted." + hint * (folder / PROGRESS).exists(), file=sys.stderr)
        raise typer.Exit(130) from None


def _print_result(path: Path) -> None:
    with open_run(path) as run:
        last = run.frames[-1]
        print(f"{path}: t = {last.time:.6g} s, {len(last):,} grains, {len(run.times):,} frames")


def run(scene: Scene, output: Path, ranks: int | None, interval: float | None) -> None:
    with _showing_progress(runs.folder_beside(output)) as report:
        runs.run_lammps(
            scene, output, ranks=ranks, frame_interval=interval, progress=report, tell=print_notes
        )
    _print_result(output)


def folder_to_resume(path: Path) -> Path | None:
    """The folder of LAMMPS that a path stands for, if any."""
    folder = folder_of(path)
    if folder is None and runs.is_from_lammps(path):
        folder = folder_of(path.parent) or folder_of(runs.folder_beside(path))
        if folder is None:
            print_notes("its LAMMPS folder is gone, so Grainlab's own engine goes on with it")
    return None if folder is None else folder.path


def resume(folder: Path, duration: str | None, ranks: int | None) -> None:
    with _showing_progress(folder) as report:
        output = runs.resume_lammps(
            folder, duration=duration, ranks=ranks, progress=report, tell=print_notes
        )
    _print_result(output)


def is_scene_to_export(source: Path, output: Path | None) -> bool:
    """An output that ends as a run's exports do shows that the source was meant to be a run."""
    endings = {ending for each in FORMATS.values() for ending in each.endings}
    is_for_run = output is not None and output.suffix.lower() in endings
    return not (is_for_run or is_run_file(source) or folder_of(source))


def as_run_file(source: Path) -> Path:
    return runs.import_lammps(source) if folder_of(source) else source


def export(scene: Scene, folder: Path, ranks: int | None, interval: float | None) -> None:
    ranks = ranks or exporting.USUAL_RANKS
    print_notes(*exporting.export_lammps(scene, folder, ranks=ranks, frame_interval=interval))
    print(f"{folder}: submit job.slurm there. When it has run, open the folder with grainlab.")
