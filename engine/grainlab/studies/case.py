"""Running one case, in whichever process it has been sent to."""

import math
import tempfile
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from grainlab.errors import GrainlabError
from grainlab.studies.measures import STEPS, measure_of
from grainlab.studies.planning import Job

_SAMPLES_OF_A_SHORT_RUN = 5


class Outcome(NamedTuple):
    values: list[float]
    error: str = ""
    state: bytes = b""  # a run file of the last moment, if that was asked for
    note: str = ""  # a doubt about values that were measured


def failure(job: Job, reason: str) -> Outcome:
    return Outcome([math.nan] * len(job.measures), reason)


def _run(job: Job, changes: dict[str, Any], threads: int, keep: bool) -> Outcome:
    from grainlab.simulation import Simulation

    scene = job.scene_for(changes)
    measures = [measure_of(scene, text) for text in job.measures]
    values = []
    error = ""
    notes: list[str] = []
    wanted = {measure.probe for measure in measures}
    simulation = Simulation(
        scene.changed(
            {f"probes.{n}.enabled": False for n in scene.probes.keys() - wanted if not keep}
        ),
        threads,
    )
    simulation.advance(duration := scene.duration or 0.0)
    for text, measure in zip(job.measures, measures, strict=True):
        if measure.column and (series := simulation.probes.get(measure.probe)) is not None:
            column = series.columns[measure.column]
            settled = job.settle * duration
            if series.time.max(initial=0.0) > settled:
                values.append(measure.reduce(series.time, column, settled))
                if doubt := measure.doubt(series.time, column, settled):
                    notes.append(f"{text} {doubt}")
            elif duration > 0 and scene.probes[measure.probe].interval is None:
                # The run is shorter than the automatic interval, and so costs little to repeat.
                interval = (duration - settled) / _SAMPLES_OF_A_SHORT_RUN
                finer = {f"probes.{measure.probe}.interval": interval}
                return _run(job, changes | finer, threads, keep)
            else:
                values.append(math.nan)
                error = f'the probe "{measure.probe}" took no sample after {settled:g} s; '
                error += "lengthen the run, or shorten the probe's interval"
        else:
            counts = {"grains": len(simulation.grains), "removed": simulation.removed}
            counts[STEPS] = simulation.steps
            values.append(float(counts.get(measure.probe, math.nan)))
    outcome = Outcome(values, error, note=". ".join(notes))
    if not keep:
        return outcome
    with tempfile.TemporaryDirectory() as folder:
        simulation.save(path := Path(folder) / "state.vtkhdf")
        return outcome._replace(state=path.read_bytes())


def run_case(job: Job, changes: dict[str, Any], threads: int, keep: bool, version: str) -> Outcome:
    """Whatever goes wrong is the case's outcome, so that the others go on."""
    if (own := metadata.version("grainlab")) != version:
        return failure(job, f"its worker has Grainlab {own}, not {version}; install the same there")
    try:
        return _run(job, changes, threads, keep)
    except GrainlabError as error:
        return failure(job, str(error))
    except MemoryError:
        return failure(job, "its worker ran out of memory; use fewer grains or fewer workers")
    except Exception as error:  # a fault of ours, which must not cost the whole sweep
        return failure(job, f"Grainlab has a fault: {error!r}")
