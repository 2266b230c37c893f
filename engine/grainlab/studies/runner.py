"""Running a study to its end, and taking it up again."""

import itertools
import os
import time
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from grainlab.errors import GrainlabError
from grainlab.scene.document import Scene
from grainlab.schema.studies import Study
from grainlab.studies import dask_cluster, local_pool
from grainlab.studies.planning import plan, study_named
from grainlab.studies.results import Results, open_study
from grainlab.system import atomic_write
from grainlab.system.progress_bar import Progress, reporter_for

_SAVING_SHARE = 0.05  # of the time, at most


def take_over_results(results: Results, earlier: Results) -> int:
    """Take over the cases that went well before. Returns how many of those have no place here."""
    good = {earlier.keys[k]: row for k, row in earlier.rows.items() if not row[1]}
    results.rows |= {k: good[key] for k, key in enumerate(results.keys) if key in good}
    notes = {earlier.keys[k]: note for k, note in earlier.notes.items() if not earlier.rows[k][1]}
    results.notes |= {k: notes[key] for k, key in enumerate(results.keys) if key in notes}
    return len(good.keys() - set(results.keys))


def check_output(output: Path | None) -> None:
    """Refuse a name that a study cannot be saved under."""
    if output is None:
        return
    if output.suffix.lower() not in (".h5", ".hdf5"):
        raise GrainlabError(
            f"a sweep is saved as HDF5, with its CSV beside it; end {output} in .h5"
        )
    if not output.exists() and output.with_suffix(".csv").exists():
        raise GrainlabError(f"{output.with_suffix('.csv')} would be replaced; choose another name")


def prepared(scene: Scene, study: Study, output: Path | None) -> Results:
    """An empty table, but for the cases that `output` holds already."""
    results = Results.empty(plan(scene, study))
    check_output(output)
    if output and output.exists() and (lost := take_over_results(results, open_study(output))):
        cause = f"{output} holds {lost:,} results of another scene or other settings"
        raise GrainlabError(f"{cause}; choose another name, or delete it")
    return results


def kept_state(folder: Path, case: int) -> Path:
    return folder / f"case-{case}.vtkhdf"


def _keep(folder: Path, case: int, state: bytes) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise GrainlabError(f"cannot write in {folder}: {error.strerror}; choose another") from None
    atomic_write.write_bytes(kept_state(folder, case), state)


def _save_at_end(results: Results, output: Path) -> None:
    """A CSV that cannot be replaced, as when Excel has it open, gets another name."""
    results.save_hdf5(output)
    wanted = output.with_suffix(".csv")
    try:
        results.save_csv(wanted)
    except GrainlabError as error:
        names = (wanted.with_stem(f"{wanted.stem}-{number}") for number in itertools.count(2))
        results.save_csv(other := next(name for name in names if not name.exists()))
        results.warnings.append(f"{str(error).partition(';')[0]}; the table is in {other}")


def running(
    results: Results,
    output: Path | None,
    workers: int | None,
    scheduler: str | None,
    keep: Path | None,
) -> Generator[None]:
    """Fill in the table, yielding often. However this ends, what has finished is saved."""
    if workers is not None and workers < 1:
        raise GrainlabError(f"workers must be at least 1, but is {workers}")
    cases = {k: case for k, case in enumerate(results.cases) if k not in results.rows}
    if scheduler and cases:
        outcomes = dask_cluster.on_dask(results.job, cases, scheduler, keep is not None)
    else:
        outcomes = local_pool.locally(results.job, cases, workers, keep is not None)
    saved = -1
    due = 0.0

    def save_meanwhile(path: Path) -> None:
        """Windows does not replace a file that is open elsewhere. The next saving tries again."""
        nonlocal saved, due
        started = time.monotonic()
        saved = results.finished
        with suppress(GrainlabError):
            results.save(path)
        due = started + (time.monotonic() - started) / _SAVING_SHARE

    if output is not None:
        results.save_hdf5(output)  # a place that cannot be written is refused before any work
    try:
        with closing(outcomes):
            for ended in outcomes:
                if ended is not None:
                    case, outcome = ended
                    if keep is not None and outcome.state:
                        _keep(keep, case, outcome.state)
                    if outcome.note:
                        results.notes[case] = outcome.note
                    results.rows[case] = outcome.values, outcome.error
                if output is not None and saved != results.finished and time.monotonic() >= due:
                    save_meanwhile(output)
                yield
    finally:
        if output is not None:
            _save_at_end(results, output)


def study_from(scene: Scene, name: str | None, **keys: Any) -> Study:
    """A study of the scene, or a new one, with the keys that are given. Tables are merged."""
    table = dict(study_named(scene, name)) if name is not None else {}
    for key, value in keys.items():
        if value is not None and not (isinstance(value, Mapping | list) and not value):
            table[key] = table.get(key, {}) | dict(value) if isinstance(value, Mapping) else value
    return scene.changed({"studies": {name or "sweep": table}}).studies[name or "sweep"]


def sweep(
    scene: Scene,
    vary: Mapping[str, Any] | None = None,
    *,
    study: str | None = None,
    seeds: int | None = None,
    measure: Sequence[str] | None = None,
    settle: float | None = None,
    output: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    keep: str | os.PathLike[str] | None = None,
    progress: Progress = None,
) -> Results:
    """Run a scene for every combination of values. See docs/studies.md."""
    measure = [measure] if isinstance(measure, str) else measure
    chosen = study_from(scene, study, vary=vary, seeds=seeds, measure=measure, settle=settle)
    path, folder = (None if each is None else Path(each) for each in (output, keep))
    results = prepared(scene, chosen, path)
    report = reporter_for(progress)
    reported = -1
    with closing(running(results, path, workers, scheduler, folder)) as ticks:
        for _ in ticks:
            if reported != results.finished:
                report(reported := results.finished, len(results))
    return results
