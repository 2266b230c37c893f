"""Running, resuming and checking without a window."""

import shlex
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

from grainlab.compiled.jit import watching_compilation
from grainlab.errors import SceneError, SimulationError
from grainlab.files.writer import RunWriter
from grainlab.recording import reached, record
from grainlab.run_time import estimate_run_time
from grainlab.scene.document import Scene
from grainlab.simulation import Simulation
from grainlab.system.interrupts import interrupt_on_sigterm
from grainlab.units.conversion import pretty, round_down
from grainlab_app.cli.progress import progress
from grainlab_app.model.formatting import format_count

_DEFAULT_FRAME_COUNT = 100


@contextmanager
def compiling() -> Iterator[None]:
    """Show the progress of any compilation in the block."""
    with (
        progress() as report,
        watching_compilation(lambda share: report("compiling the engine, once", share)),
    ):
        yield


def required_duration(scene: Scene) -> float:
    if scene.duration is None:
        raise SceneError("duration", 'the scene has none, so give one, such as --duration "2 s"')
    return scene.duration


def print_notes(*notes: str) -> None:
    for note in notes:
        print(f"note: {note}", file=sys.stderr)


def run(
    scene: Scene,
    output: Path,
    threads: int | None,
    frame_interval: float | None,
    checkpoint_every: float,
) -> None:
    required_duration(scene)
    with compiling():
        simulation = Simulation(scene, threads)
    with RunWriter(output, simulation) as writer:
        _record(simulation, writer, frame_interval, checkpoint_every)


def resume(path: Path, duration: str | None, threads: int | None, checkpoint_every: float) -> None:
    with compiling():
        simulation = Simulation.load(path, threads)
    if duration is not None:
        simulation.change({"duration": duration})
    if reached(simulation, required_duration(simulation.scene)):
        print(
            f"{path} is complete at t = {simulation.time:.6g} s; give a later --duration to go on"
        )
        return
    with RunWriter(path, simulation, resuming=True) as writer:
        _record(simulation, writer, writer.frame_interval, checkpoint_every)


def _record(
    simulation: Simulation, writer: RunWriter, frame_interval: float | None, checkpoint_every: float
) -> None:
    writer.frame_interval = frame_interval or round_down(
        required_duration(simulation.scene) / _DEFAULT_FRAME_COUNT
    )
    print(simulation.summary, file=sys.stderr)
    notes = simulation.notes
    print_notes(*notes)
    started = time.monotonic()

    def show_progress() -> None:
        end = simulation.scene.duration or simulation.time
        grains = simulation.grain_count
        report(f"t = {simulation.time:.4g} of {end:g} s, {grains:,} grains", simulation.time / end)

    interrupt_on_sigterm()
    try:
        with progress() as report:
            record(simulation, writer, checkpoint_every, show_progress)
    except KeyboardInterrupt:
        command = f"grainlab resume {shlex.quote(str(writer.path))}"
        print(f"Interrupted at t = {simulation.time:.6g} s. To go on: {command}", file=sys.stderr)
        raise typer.Exit(130) from None
    except SimulationError as error:
        raise SimulationError(f"{error} The last good state is in {writer.path}.") from None
    print_notes(*(note for note in simulation.notes if note not in notes))
    print(
        f"{writer.path}: t = {simulation.time:.6g} s, {len(simulation.grains):,} grains, "
        f"{simulation.removed:,} removed, in {time.monotonic() - started:.1f} s"
    )


def check(scene: Scene) -> None:
    for name in scene.variants:
        scene.variant(name)
    with compiling():
        simulation = Simulation(scene)
    grains = simulation.grains
    print(f"{scene.title}: {scene.dimensions}D, {simulation.summary}")
    for index, name in enumerate(scene.packings):
        mass = grains.mass[grains.group == index]
        total = pretty(float(mass.sum()), "kg", 4)
        print(f"  packings.{name}: {format_count(len(mass), 'grain')}, {total}")
    for section in ("walls", "parts", "sources", "probes", "variants", "studies"):
        if names := getattr(scene, section):
            print(f"  {section}: {', '.join(names)}")
    if scene.duration is not None:
        steps = scene.duration / simulation.time_step
        print(f"  duration: {scene.duration:g} s, or {steps:,.0f} steps")
    for note in simulation.notes:
        print(f"note: {note}")
    print(f"The scene is ready. {estimate_run_time(simulation)}")
