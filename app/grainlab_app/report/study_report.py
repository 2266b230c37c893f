"""The report of a study."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from grainlab.errors import GrainlabError
from grainlab.scene.document import Scene
from grainlab.simulation import Simulation
from grainlab.studies.results import Results
from grainlab_app.model.formatting import format_count
from grainlab_app.model.studies.study_plot import axis_scale, column_labels, study_figure
from grainlab_app.report import scene_blocks, scene_pictures
from grainlab_app.report.document import Block, Heading, Paragraph, Report, Table, figures
from grainlab_app.report.plot_pictures import picture_of

_MOST_ROWS = 500
_MOST_PLOTS = 6
_MOST_REMARKS = 20


def _mean_and_scatter(values: np.ndarray) -> str:
    known = values[np.isfinite(values)]
    if len(known) < 2:
        return figures(known[0], 4) if len(known) else ""
    return f"{figures(known.mean(), 4)} ± {figures(known.std(ddof=1), 2)}"


def _results_table(results: Results) -> Table:
    """A row for each set of values, over its seeds."""
    columns = results.columns
    paths = [path for path in results.varied if path != "seed"]
    labels = column_labels(results)
    scales = {
        n: axis_scale(labels[n], columns[n], results.units[n])
        for n in (*paths, *results.job.measures)
    }
    repeats: dict[tuple[str, ...], list[int]] = {}
    for case in range(len(results)):
        cells = [columns[path][case] for path in paths]
        texts = [
            str(cell) if isinstance(cell, str) else f"{cell * scales[path][0]:.5g}"
            for path, cell in zip(paths, cells, strict=True)
        ]
        repeats.setdefault(tuple(texts), []).append(case)
    rows = [
        [
            *texts,
            str(sum(not columns["error"][case] for case in cases)),
            *(_mean_and_scatter(columns[m][cases] * scales[m][0]) for m in results.job.measures),
        ]
        for texts, cases in repeats.items()
    ]
    titles = [title for _, title in scales.values()]
    return Table([*titles[: len(paths)], "Runs", *titles[len(paths) :]], rows[:_MOST_ROWS])


def _remarks(results: Results) -> Iterator[str]:
    errors = Counter(error for _, error in results.rows.values() if error)
    remarks = [f"{format_count(count, 'run')} failed: {error}" for error, count in errors.items()]
    remarks += [f"Case {case}: {note}" for case, note in results.notes.items()]
    if unrun := len(results) - results.finished:
        yield f"The study is not complete, and lacks {format_count(unrun, 'run')}."
    yield from remarks[:_MOST_REMARKS]
    if len(remarks) > _MOST_REMARKS:
        yield f"There are {len(remarks) - _MOST_REMARKS:,} more, in the study's table."


def _example(results: Results) -> tuple[Scene, Simulation | None]:
    """The first case that ran, at its start."""
    for case, (_, error) in sorted(results.rows.items()):
        if not error:
            try:
                return results.scene(case), Simulation(results.scene(case), threads=1)
            except GrainlabError:
                break
    return results.base_scene, None


def report_of_study(results: Results) -> Report:
    report = scene_blocks.new_report(results.base_scene, "A study")
    scene, start = _example(results)
    labels = column_labels(results)
    varied = ", ".join(labels[path] for path in results.varied if path != "seed") or "only the seed"
    summary = [
        *scene_blocks.method_rows(scene),
        ["Varied", varied],
        ["Runs", f"{results.finished:,} of {len(results):,}"],
        ["Means", f"leave out the first {results.job.settle:.0%} of each run"],
    ]
    if scene.duration is not None and "duration" not in results.varied:
        summary.append(["Each lasts", f"{scene.duration:g} s"])
    blocks: list[Block] = report.blocks
    if start is not None:
        blocks.append(scene_pictures.overview(start.view(), scene))
    blocks += [Heading("Summary"), Table([], summary)]
    blocks += scene_blocks.warnings_of([*_remarks(results), *(start.notes if start else ())])
    blocks.append(Heading("Results"))
    if len(set(results.varied["seed"])) > 1:
        caption = "Each point is the mean over its runs, and its bar the standard error."
        note = "Each is the mean over the seeds, ± the scatter of one run."
    else:
        caption = "Each point is one run."
        note = "With one seed the scatter is not known, so a small difference may be chance."
    for measure in results.job.measures[:_MOST_PLOTS]:  # one picture each, so that a page holds it
        blocks.append(picture_of(study_figure(results, [measure]), caption))
    blocks.append(Paragraph(note, "note"))
    blocks.append(table := _results_table(results))
    if len(table.rows) == _MOST_ROWS:
        blocks.append(Paragraph(f"These are the first {_MOST_ROWS} rows.", "note"))
    if start is not None:
        blocks += [Heading("Drawings"), scene_pictures.drawings(start.view(), scene)]
        blocks.append(Paragraph("These and the tables below are of the first case.", "note"))
    blocks += scene_blocks.description_of(scene)
    return report
