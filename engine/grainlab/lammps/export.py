"""Writing a scene as a folder that LAMMPS can run."""

import json
import operator
import os
from collections.abc import Iterable
from pathlib import Path

from grainlab.errors import GrainlabError, SceneError
from grainlab.lammps import limits
from grainlab.lammps.external_run import ExternalRun
from grainlab.lammps.folder import FORMAT, PROGRESS, SCENE, SETTINGS, Folder, Settings, folder_of
from grainlab.lammps.script import Script
from grainlab.methods.soft.timestep import make_plan
from grainlab.scene.document import Scene
from grainlab.units.conversion import pretty, round_down, to_si

USUAL_RANKS = 64  # in the SLURM script
_FRAME_COUNT = 100
_JOB = """\
#!/bin/bash
#SBATCH --job-name=grainlab
#SBATCH --ntasks={ranks}
#SBATCH --time=24:00:00
#SBATCH --output=lammps.out
#SBATCH --open-mode=append

# Submit it from this folder: sbatch job.slurm. If it is submitted again, it goes on.
# Load a LAMMPS of July 2025 or later, with its GRANULAR package, for example:
# module load lammps

srun "${{GRAINLAB_LAMMPS:-lmp}}" -in in.lammps -log none -var ranks "$SLURM_NTASKS"
"""


def _refuse(refusals: Iterable[limits.Refusal]) -> None:
    """One error that names them all."""
    if found := list(dict.fromkeys(refusals)):
        (path, lack), *others = found
        lines = [f"LAMMPS cannot be given {lack}"]
        lines += [f"{path}: nor {lack}" for path, lack in others]
        cure = "Change the scene, or run it in Grainlab's own engine."
        raise SceneError(path, ".\n".join([*lines, cure]))


def _as_carried_over(scene: Scene) -> tuple[Scene, list[str]]:
    """With only the probes that frames can give. Returns a note on each difference too."""
    changes: dict[str, object] = {}
    notes = []
    if scene.quality == "live":
        changes["quality"] = "normal"
        notes.append("quality: LAMMPS has no live quality, and runs at normal")
    for name, probe in scene.active_probes().items():
        if not limits.frames_can_give(probe):
            changes[f"probes.{name}.enabled"] = False
            notes.append(f"probes.{name}: turned off, since LAMMPS's frames hold no forces")
    return scene.changed(changes), notes


def prepare(scene: Scene) -> tuple[ExternalRun, list[str]]:
    """The start of the run, with the shortest step that any stage needs; and the notes."""
    if scene.duration is None:
        raise SceneError("duration", "LAMMPS must know when to stop; give the scene a duration")
    scene, notes = _as_carried_over(scene)
    _refuse(limits.refusals(scene))
    if not any(stage.groups() for stage in scene.stages()):
        raise SceneError("packings", "there are no grains; add a packing or a source")
    external = ExternalRun(scene)
    stages = [stage.with_simulated_stiffness() for stage in scene.stages()]
    steps = [
        make_plan(stages[k:], external.state, external.plan).time_step for k in range(len(stages))
    ]
    if min(steps) < external.time_step:
        external = ExternalRun(scene.changed({"soft.time_step": min(steps)}))
    grains = external.state.grains
    inside = {external.groups[group] for group in grains.group[grains.allowed_overlap > 0]}
    _refuse((f"packings.{name}", "grains that start inside a wall") for name in sorted(inside))
    return external, notes


def checked_script(external: ExternalRun, frame_steps: int) -> Script:
    script = Script(external, frame_steps)
    _refuse(script.refusals)
    return script


def write_input(folder: Folder, external: ExternalRun, script: Script, settings: Settings) -> None:
    pinned = external.first_scene.changed({"soft.time_step": external.time_step})
    texts: dict[str, Iterable[str]] = {
        SCENE: [pinned.to_record()],
        SETTINGS: [json.dumps({"format": FORMAT} | settings._asdict())],
        **script.files,
        "grains.data": script.data(),
        "job.slurm": _JOB.format(ranks=settings.ranks).splitlines(),
    }
    try:
        folder.path.mkdir(parents=True, exist_ok=True)
        for name, lines in texts.items():
            with (folder.path / name).open("w", encoding="utf-8", newline="\n") as file:
                file.writelines(f"{line}\n" for line in lines)
    except OSError as error:
        cause = f"cannot write in {folder.path}: {error.strerror}"
        raise GrainlabError(f"{cause}; choose another folder") from None


def check_free(path: Path) -> None:
    """Refuse a path that holds anything but an earlier export."""
    if path.exists() and folder_of(path) is None and (not path.is_dir() or any(path.iterdir())):
        raise GrainlabError(f"{path} exists and holds something else; choose another name")


def frame_steps_for(external: ExternalRun, interval: float | str | None, notes: list[str]) -> int:
    """Left out, frames are as frequent as any probe asks for. `notes` gets those that lose out."""
    scene = external.first_scene
    asked = {name: p.interval for name, p in scene.active_probes().items() if p.interval}
    usual = min([round_down((scene.duration or 0.0) / _FRAME_COUNT), *asked.values()])
    try:
        seconds = usual if interval is None else to_si(interval, "s")
    except ValueError as error:
        raise GrainlabError(f"frame interval: {error}") from None
    notes += [
        f"probes.{name}: sampled only at the frames, every {pretty(seconds, 's')}"
        for name, own in asked.items()
        if own < seconds
    ]
    return max(round(seconds / external.time_step), 1)


def check_ranks(ranks: int) -> int:
    if operator.index(ranks) < 1:
        raise GrainlabError(f"ranks must be at least 1, but is {ranks}")
    return ranks


def export_lammps(
    scene: Scene,
    folder: str | os.PathLike[str],
    *,
    ranks: int = USUAL_RANKS,
    frame_interval: float | str | None = None,
) -> list[str]:
    """Write a folder for LAMMPS, with a SLURM script. Returns notes on what differs there."""
    path = Path(folder)
    check_free(path)
    if (path / PROGRESS).exists():
        raise GrainlabError(f"{path} holds the results of a run; choose another name")
    external, notes = prepare(scene)
    settings = Settings(frame_steps_for(external, frame_interval, notes), check_ranks(ranks))
    write_input(Folder(path), external, checked_script(external, settings.frame_steps), settings)
    return notes
