"""The subcommands and their options. Each imports what it needs, so that all start quickly."""

from importlib import metadata
from pathlib import Path
from typing import Annotated

import typer

from grainlab.errors import GrainlabError

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
COMMAND_NAMES = (
    "open",
    "run",
    "resume",
    "check",
    "export",
    "render",
    "report",
    "sweep",
    "optimize",
    "calibrate",
    "register",
    "experiments",
    "doctor",
)

Source = Annotated[
    str, typer.Argument(metavar="SCENE", help="A scene file, or an experiment's name.")
]
Method = Annotated[str | None, typer.Option(metavar="M", help="The simulation method.")]
Quality = Annotated[str | None, typer.Option(metavar="Q", help="live, normal or precise.")]
Duration = Annotated[
    str | None, typer.Option(metavar="T", help='The time to end at, such as "2 s".')
]
Variant = Annotated[str | None, typer.Option(metavar="V", help="One of the scene's variants.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="PATH=VALUE", help="A change. May be repeated.")
]
Threads = Annotated[int | None, typer.Option(metavar="N", min=1, help="Default: every core.")]
Ranks = Annotated[int | None, typer.Option(metavar="N", min=1, help="MPI processes, for LAMMPS.")]
FrameInterval = Annotated[
    str | None, typer.Option(metavar="T", help="Time between frames. Default: about 100 frames.")
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Local processes. Default: every core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
Settle = Annotated[
    float | None, typer.Option(metavar="SHARE", help="Of a run that means skip. Default: 0.5.")
]
Checkpoint = Annotated[
    float, typer.Option(metavar="SECONDS", min=0, help="Real time between checkpoints.")
]


def _show_version(wanted: bool) -> None:
    if wanted:
        print("grainlab", metadata.version("grainlab"))
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """A lab for granular matter. `grainlab` alone, or with a scene or a run, opens the window."""


@app.command("open")
def open_window(source: Annotated[str, typer.Argument(metavar="SCENE|RUN")]) -> None:
    """Open the window. The word `open` may be left out."""
    from grainlab_app import launch

    if not Path(source).exists():
        import difflib

        for command in difflib.get_close_matches(source, COMMAND_NAMES, 1, 0.75):
            raise GrainlabError(f'there is no command "{source}"; did you mean "{command}"?')
    raise typer.Exit(launch.open_window(source))


@app.command()
def run(
    scene: Source,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="RUN", help="Default: a new file named after the scene."
        ),
    ] = None,
    method: Method = None,
    quality: Quality = None,
    duration: Duration = None,
    variant: Variant = None,
    settings: Settings = None,
    threads: Threads = None,
    frame_interval: FrameInterval = None,
    checkpoint_every: Checkpoint = 2.0,
    contacts: Annotated[
        bool, typer.Option("--contacts", help="Keep the contacts in every frame.")
    ] = False,
    bonds: Annotated[bool, typer.Option("--bonds", help="Keep the bonds in every frame.")] = False,
    engine: Annotated[
        str, typer.Option(metavar="E", help="grainlab, or lammps to run under MPI.")
    ] = "grainlab",
    ranks: Ranks = None,
) -> None:
    """Run a scene without a window, into a run file."""
    from grainlab_app.cli import headless, options

    chosen_scene = options.scene_from(
        scene, variant, settings, method=method, quality=quality, duration=duration
    )
    options.note_overridden_quality(chosen_scene, quality)
    wanted = {"recording.contacts": contacts, "recording.bonds": bonds}
    chosen_scene = chosen_scene.changed({path: True for path, is_on in wanted.items() if is_on})
    output = output or options.unused_name(Path(scene).stem)
    interval = options.interval_from(frame_interval)
    if engine not in ("grainlab", "lammps"):
        raise GrainlabError(f'--engine: there is no engine "{engine}"; choose grainlab or lammps')
    options.check_parallelism(engine == "lammps", threads, ranks)
    if engine == "lammps":
        from grainlab_app.cli import lammps_commands

        lammps_commands.run(chosen_scene, output, ranks, interval)
    else:
        headless.run(chosen_scene, output, threads, interval, checkpoint_every)


@app.command()
def resume(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A run file, or a LAMMPS folder.")],
    duration: Duration = None,
    threads: Threads = None,
    checkpoint_every: Checkpoint = 2.0,
    ranks: Ranks = None,
) -> None:
    """Go on with a run from its last checkpoint, exactly; or in LAMMPS from its last frame."""
    from grainlab_app.cli import headless, lammps_commands, options

    folder = lammps_commands.folder_to_resume(run)
    options.check_parallelism(folder is not None, threads, ranks)
    if folder is not None:
        lammps_commands.resume(folder, duration, ranks)
    else:
        headless.resume(run, duration, threads, checkpoint_every)


@app.command()
def check(
    scene: Source,
    convergence: Annotated[
        bool,
        typer.Option(
            "--convergence", help="Run it, also at a finer quality, and compare the probes."
        ),
    ] = False,
    seeds: Annotated[
        int | None, typer.Option(metavar="N", help="For --convergence: repeats of each run.")
    ] = None,
    method: Method = None,
    quality: Quality = None,
    duration: Duration = None,
    variant: Variant = None,
    settings: Settings = None,
) -> None:
    """Build a scene, and say what it holds and what is wrong with it."""
    from grainlab_app.cli import options

    chosen_scene = options.scene_from(scene, variant, settings, method=method, quality=quality)
    options.note_overridden_quality(chosen_scene, quality)
    if convergence:
        from grainlab_app.cli import convergence_command

        convergence_command.run(chosen_scene, options.time_from("--duration", duration), seeds)
    elif seeds is not None:
        raise GrainlabError("--seeds is for the convergence check; add --convergence")
    else:
        from grainlab_app.cli import headless

        headless.check(chosen_scene.changed({"duration": duration} if duration else {}))


@app.command()
def sweep(
    scene: Source,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="PATH=VALUES", help="A,B,C or A..B:N, perhaps with :log or :random."),
    ] = None,
    study: Annotated[
        str | None, typer.Option(metavar="S", help="One of the scene's studies.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.h5", help="It is resumed if it exists."),
    ] = None,
    measure: Annotated[
        list[str] | None, typer.Option(metavar="M", help="Like flow.mean. May be repeated.")
    ] = None,
    seeds: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Repeats of each run.")
    ] = None,
    settle: Settle = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    keep: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Save each run's last state here.")
    ] = None,
    method: Method = None,
    quality: Quality = None,
    duration: Duration = None,
    variant: Variant = None,
    settings: Settings = None,
) -> None:
    """Run a scene for many values, into one table and a plot."""
    from grainlab.scene.loading import load_scene
    from grainlab.studies.runner import study_from
    from grainlab_app.cli import options, sweep_command

    named = {"variant": variant, "method": method, "quality": quality, "duration": duration}
    changes = dict(map(options.parse_setting, settings or ())) | {
        k: v for k, v in named.items() if v
    }
    keys = {
        "vary": options.parse_pairs("--vary", vary, "gravity=earth,moon"),
        "measure": measure,
        "seeds": seeds,
        "settle": settle,
    }
    loaded = load_scene(scene)
    chosen_study = study_from(loaded, study, set=changes, **keys)
    if quality is not None:
        shared = options.scene_from(scene, variant, settings, method=method, quality=quality)
        options.note_overridden_quality(shared, quality)
    output = output or Path(f"{Path(scene).stem}-{study or 'sweep'}.h5")
    sweep_command.run(loaded, chosen_study, output, workers, scheduler, keep)


@app.command()
def optimize(
    scene: Source,
    vary: Annotated[
        list[str], typer.Option(metavar="PATH=A..B", help="A field and its range. Up to five.")
    ],
    target: Annotated[
        list[str] | None, typer.Option(metavar="M=VALUE", help='Like "flow.mean=1 kg/s".')
    ] = None,
    minimize: Annotated[str | None, typer.Option(metavar="M", help="A measure.")] = None,
    maximize: Annotated[str | None, typer.Option(metavar="M", help="A measure.")] = None,
    limit: Annotated[
        list[str] | None, typer.Option(metavar="M=A..B", help="Either end may be left out.")
    ] = None,
    runs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Default: 12 for each field, and 3.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.h5", help="Keeps the runs, and is resumed."),
    ] = None,
    settle: Settle = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    method: Method = None,
    quality: Quality = None,
    duration: Duration = None,
    variant: Variant = None,
    settings: Settings = None,
) -> None:
    """Find the values at which a scene reaches a target, or a least or greatest measure."""
    from grainlab.studies.optimization import Optimization
    from grainlab_app.cli import optimize_command, options
    from grainlab_app.cli.options import parse_pairs

    keys = {"method": method, "quality": quality, "duration": duration}
    job = Optimization(
        options.scene_from(scene, variant, settings, **keys),
        parse_pairs("--vary", vary, "walls.funnel.radius=2..4 cm"),
        target=parse_pairs("--target", target, "flow.mean=1 kg/s"),
        minimize=minimize,
        maximize=maximize,
        limits=parse_pairs("--limit", limit, "drive.power.mean=..5 W"),
        runs=runs,
        settle=settle,
        output=output,
    )
    optimize_command.run(job, workers, scheduler, resumes=output is not None)


@app.command()
def calibrate(
    diameter: Annotated[str, typer.Option(metavar="D", help='Of a typical grain, like "10 mm".')],
    repose: Annotated[str | None, typer.Option(metavar="A", help='Like "32 deg".')] = None,
    bulk_density: Annotated[str | None, typer.Option(metavar="RHO", help="As poured.")] = None,
    drum_angle: Annotated[str | None, typer.Option(metavar="A", help="In a slow drum.")] = None,
    internal_friction: Annotated[
        str | None, typer.Option(metavar="A", help="The slope of the yield line.")
    ] = None,
    cohesion: Annotated[str | None, typer.Option(metavar="P", help="Shear at no load.")] = None,
    wall_angle: Annotated[
        str | None, typer.Option(metavar="A", help="The tilt at which it slides on a plate.")
    ] = None,
    known: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="A key of the material that is not to be fitted."),
    ] = None,
    clump: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="A key of the grains' shape, like kind=rod."),
    ] = None,
    sticky: Annotated[bool, typer.Option("--sticky", help="Fit its cohesion.")] = False,
    name: Annotated[str | None, typer.Option(metavar="N", help="Save it in your library.")] = None,
    replace: Annotated[bool, typer.Option("--replace", help="If you have that name.")] = False,
    runs: Annotated[int | None, typer.Option(metavar="N", min=1, help="For each bench.")] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FOLDER", help="Keeps the runs, and is resumed."),
    ] = None,
    quality: Quality = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit a material to the bench results that you have measured, and print it."""
    from grainlab_app.cli import calibrate_command, options

    measured = {
        "repose": repose,
        "bulk_density": bulk_density,
        "drum_angle": drum_angle,
        "internal_friction": internal_friction,
        "cohesion": cohesion,
        "wall_angle": wall_angle,
    }
    calibrate_command.run(
        diameter, measured, name=name, replace=replace, output=output, workers=workers,
        scheduler=scheduler, sticky=sticky, runs=runs, quality=quality,
        known=options.parse_table("--known", known, "density=2600"),
        clump=options.parse_table("--clump", clump, "kind=rod") or None,
    )  # fmt: skip


@app.command()
def register() -> None:
    """Put Grainlab in the desktop's menu, and have it open its files."""
    from grainlab_app.cli import register_command

    print(register_command.register())


@app.command()
def export(
    run: Annotated[
        Path, typer.Argument(metavar="RUN|SCENE", help="A run; or a scene, to write for LAMMPS.")
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="An .xyz, .dump, .data, .csv, .stl or .vtkhdf. For a scene, a folder.",
        ),
    ] = None,
    what: Annotated[
        str | None,
        typer.Option(help="grains, spheres, contacts or probes for CSV; maps for CSV or ParaView."),
    ] = None,
    frame: Annotated[
        int | None, typer.Option(metavar="N", help="Only this one. Default: all, or the last.")
    ] = None,
    time: Annotated[
        str | None, typer.Option(metavar="T", help="Only the frame nearest to this.")
    ] = None,
    duration: Duration = None,
    variant: Variant = None,
    settings: Settings = None,
    frame_interval: FrameInterval = None,
    ranks: Ranks = None,
) -> None:
    """Write a run for OVITO, ParaView, CAD or a spreadsheet; or a scene for LAMMPS on a cluster."""
    from grainlab_app.cli import export_command, lammps_commands, options

    if lammps_commands.is_scene_to_export(run, output):
        if what not in (None, "lammps") or frame is not None or time is not None:
            raise GrainlabError("--what, --frame and --time are for a run; run the scene first")
        scene = options.scene_from(str(run), variant, settings, duration=duration)
        folder = output or Path(f"{run.stem}.lammps")
        lammps_commands.export(scene, folder, ranks, options.interval_from(frame_interval))
        return
    if any(option is not None for option in (duration, variant, settings, frame_interval, ranks)):
        raise GrainlabError("a run takes only --output, --what, --frame and --time; drop the rest")
    if output is None:
        raise GrainlabError("name the file to write, such as --output grains.csv")
    run = lammps_commands.as_run_file(run)
    export_command.export_run(run, output, what, frame, options.time_from("--time", time))


@app.command()
def render(
    source: Annotated[str, typer.Argument(metavar="SCENE|RUN")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="A .png, .jpg, .mp4 or .gif.")
    ],
    size: Annotated[str, typer.Option(metavar="WxH", help="In pixels.")] = "1280x720",
    start: Annotated[str | None, typer.Option(metavar="T", help="A movie's first time.")] = None,
    duration: Annotated[
        str | None,
        typer.Option(
            "--duration", "--time", metavar="T", help="A movie's last time, or a picture's time."
        ),
    ] = None,
    speed: Annotated[
        float | None, typer.Option(help="Simulated seconds for each one of the movie.")
    ] = None,
    fps: Annotated[int, typer.Option(min=1, max=120, help="Frames a second.")] = 25,
    color: Annotated[str | None, typer.Option(help="What grains are coloured by.")] = None,
    light: Annotated[bool, typer.Option("--light", help="Use the light theme.")] = False,
    method: Method = None,
    quality: Quality = None,
    variant: Variant = None,
    settings: Settings = None,
) -> None:
    """Make a picture, or a movie that is evenly spaced in simulated time."""
    from grainlab_app.cli import options, render_command

    chosen_scene = options.scene_or_run(source, variant, settings, method, quality)
    times = options.time_from("--start", start), options.time_from("--duration", duration)
    render_options = render_command.RenderOptions(
        output, options.size_from(size), *times, speed, fps, color, light
    )
    render_command.render(chosen_scene, render_options)


@app.command()
def report(
    source: Annotated[str, typer.Argument(metavar="SCENE|RUN|STUDY")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="An .html or a .pdf.")
    ],
    method: Method = None,
    quality: Quality = None,
    duration: Duration = None,
    variant: Variant = None,
    settings: Settings = None,
    threads: Threads = None,
) -> None:
    """Write a report of a run or a study. A scene is run first."""
    from grainlab_app.cli import report_command

    keys = {"method": method, "quality": quality, "duration": duration}
    report_command.run(source, output, variant, settings, keys, threads)


@app.command()
def experiments(
    name: Annotated[
        str | None, typer.Argument(help="Print this one's scene file, to start from.")
    ] = None,
) -> None:
    """List the shipped experiments."""
    from grainlab.scene import loading

    if name is not None:
        print(loading.load_scene(name).to_toml(), end="")
        return
    for shipped in loading.experiments():
        scene = loading.load_scene(shipped)
        print(f"{shipped:<21}{scene.topic}: {scene.title}")


@app.command()
def doctor() -> None:
    """Check that this machine can run Grainlab, and say how to cure what is missing."""
    from grainlab_app.cli.doctor import run_checks

    raise typer.Exit(0 if run_checks() else 1)
