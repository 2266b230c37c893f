"""`grainlab check --convergence`."""

import sys
from contextlib import closing

import typer

from grainlab.scene.document import Scene
from grainlab.studies.convergence import ConvergenceCheck, has_error
from grainlab.studies.convergence_report import HEADINGS, NO_ERROR, Report, report_of
from grainlab.studies.results import Results
from grainlab.studies.runner import prepared, running, take_over_results
from grainlab.system.interrupts import interrupt_on_sigterm
from grainlab.units.conversion import pretty
from grainlab_app.cli.progress import progress

_EXIT_STATUS = {"agrees": 0, "failed": 1, "differs": 3, "unclear": 4}


def _run_studies(check: ConvergenceCheck) -> Results:
    results = None
    while (study := check.next_study(results)) is not None:
        earlier = results
        results = prepared(check.scene, study, None)
        if earlier is not None:
            take_over_results(results, earlier)
        total = 2 * check.seeds
        with progress() as report, closing(running(results, None, None, None, None)) as ticks:
            for _ in ticks:
                report(f"{results.finished} of {total} runs", results.finished / total)
    assert results is not None
    return results


def _print_report(report: Report) -> None:
    if report.rows:
        table = [HEADINGS, *report.rows]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        for row in table:
            print("  ".join(map(str.ljust, row, widths, strict=True)).rstrip())
        print()
    for note in report.notes:
        print(note)
    print(f"Can I trust it? {report.headline}")


def run(scene: Scene, duration: float | None, seeds: int | None) -> None:
    if not has_error(scene):
        print(NO_ERROR)
        return
    check = ConvergenceCheck(scene, duration, seeds)
    runs = f"{2 * check.seeds} runs of {pretty(check.duration, 's')}"
    print(f"{scene.title}: {runs}; --duration and --seeds change that", file=sys.stderr)
    interrupt_on_sigterm()
    try:
        report = report_of(check, _run_studies(check))
    except KeyboardInterrupt:
        print("Interrupted, with no verdict.", file=sys.stderr)
        raise typer.Exit(130) from None
    _print_report(report)
    raise typer.Exit(_EXIT_STATUS[report.conclusion])
