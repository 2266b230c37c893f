"""Progress and time left, on stderr."""

import sys
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from grainlab.system.interrupts import interrupt_on_sigterm
from grainlab_app.model.formatting import format_duration

_LOG_SECONDS = 5.0  # between lines, where stderr is not a terminal

_ESTIMATE_AFTER_SECONDS = 1.0  # the time left is not estimated from less than this

Report = Callable[[str, float], None]


@contextmanager
def progress() -> Iterator[Report]:
    """Gives a function to call with a line of text and the share that is done."""
    console = Console(stderr=True)
    columns = (BarColumn(24), TaskProgressColumn(), TextColumn("{task.description}", markup=False))
    bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    task = bar.add_task("", total=1.0, visible=False)
    logged_at = -_LOG_SECONDS
    first_report: tuple[float, float] | None = None  # its time and its share

    def report(text: str, share: float) -> None:
        nonlocal logged_at, first_report
        now = time.monotonic()
        first_report = first_report or (now, share)
        first_time, first_share = first_report
        if share > first_share and now > first_time + _ESTIMATE_AFTER_SECONDS:
            seconds_left = (now - first_time) * (1 - share) / (share - first_share)
            text += f", {format_duration(seconds_left)} left"
        bar.update(task, completed=share, description=text, visible=True)
        if not console.is_terminal and now > logged_at + _LOG_SECONDS:
            print(f"{share:4.0%} {text}", file=sys.stderr, flush=True)
            logged_at = now

    if console.is_terminal:
        with bar:
            yield report
    else:
        yield report


def run_with_progress(
    ticks: Generator[None],
    finished: Callable[[], int],
    runs: int,
    resumes: bool,
    remark: Callable[[int], str] = lambda finished: "",
) -> None:
    """Exhaust the ticks of a study or a search. Ctrl-C or SIGTERM exits with 130."""
    interrupt_on_sigterm()
    try:
        with progress() as report, closing(ticks):
            for _ in ticks:
                parts = (f"{finished():,} of {runs:,} runs", remark(finished()))
                report(", ".join(filter(None, parts)), finished() / runs)
    except KeyboardInterrupt:
        cure = " The same command goes on." * resumes
        print(f"Interrupted after {finished():,} runs.{cure}", file=sys.stderr)
        raise typer.Exit(130) from None
