"""Tells the window what a run looks like."""

import math
import time
from collections.abc import Callable

import numpy as np

from grainlab.errors import GrainlabError
from grainlab.files.csv_tables import write_samples
from grainlab.files.exports import export
from grainlab.files.formats import MAP_FORMATS, format_of
from grainlab.files.map_exports import Moment, export_maps
from grainlab.files.playback import RecordedFrame
from grainlab.gravitation.aggregates import centre_of_largest
from grainlab.probes.series import Series
from grainlab.run_time import estimate_run_time
from grainlab.workers import messages as m
from grainlab.workers.drawn_maps import MapSender
from grainlab.workers.history import History
from grainlab.workers.shared_frames import GRAIN, FrameWriter
from grainlab.workers.snapshot import Snapshots, bond_bars, force_bars, packing_stats

_CHECK_SECONDS = 0.5  # between looks at the overlap and the notes


def _summary_of_recording(shown: Moment) -> str:
    return "a recording" + ", which holds no contacts" * (not shown.view().has_contacts)


class Reporter:
    """Lasts for one run."""

    def __init__(
        self, run: int, history: History, frames: FrameWriter, send: Callable[[m.Report], None]
    ) -> None:
        self._run = run
        self._history = history
        self._frames = frames
        self._send = send
        self._snapshots = Snapshots(history.shown.view())
        self._packing_stats: dict[str, m.PackingStats] = {}
        if history.simulation.steps == 0:
            self._packing_stats = packing_stats(
                history.simulation.view(), history.simulation.region_volumes
            )
        self._maps = MapSender()
        self._sent: dict[str, tuple[Series, int]] = {}
        self._described: object = None
        self._notes: list[str] = []
        self._overlap = self._checked_at = 0.0

    def report(self, wanted: m.Show, busy: bool, slow: bool, seek_time: float | None) -> None:
        """Send a frame, and before it a description if that has changed."""
        shown = self._history.shown
        now = time.monotonic()
        view = shown.view()
        method = view.method
        is_check_due = not busy or now > self._checked_at + _CHECK_SECONDS
        if is_check_due and method is not None:
            self._overlap = method.deepest_overlap()
            # A slow check is put off, so that checks take a twentieth of the time at most.
            self._checked_at = time.monotonic() + 20 * (time.monotonic() - now)
        described = (shown.scene, len(view.groups), method is None)
        is_changed = described != self._described
        if is_check_due or is_changed:
            self._describe(described, busy)

        models = shown.scene.all_walls()
        grains = self._snapshots.take(view, wanted.quantity)
        frame = m.Frame(
            np.zeros(0, GRAIN),
            view.time,
            dict(zip(models, view.wall_poses.copy(), strict=True)),
            {n: w for n, w in view.walls.items() if w is not models[n] and w != models[n]},
            shown.removed,
            math.nan if method is None else self._overlap,
            force_bars(view, view.contacts) if wanted.forces and view.has_contacts else None,
            method.path() if slow and method else None,
            bond_bars(view) if wanted.bonds and len(view.bonds) else None,
            wanted.quantity,
            self._history.span,
            seek_time,
            self._maps.maps_if_due(shown, wanted.map_keys, must_send=is_changed or not busy),
            view.shapes if view.shows_clumps else (),
            centre_of_largest(view) if wanted.body_centre else None,
        )
        probes = self._probes()
        samples = {name: self._new_rows(name, *probe) for name, probe in probes.items()}
        charts = {
            name: shown.chart_of(name) if isinstance(shown, RecordedFrame) else series.chart
            for name, (series, _) in probes.items()
            if len(samples[name][1]) and name not in self._maps.charts
        }
        charts |= self._maps.charts
        segment = self._frames.write(grains)
        self._send(m.FrameReady(self._run, segment, len(grains), frame, samples, charts))

    def _probes(self) -> dict[str, tuple[Series, int]]:
        """Each probe's samples, and how many of them had been taken at the moment shown."""
        shown = self._history.shown
        playback = self._history.playback
        if not isinstance(shown, RecordedFrame) or playback is None:
            return {name: (s, len(s)) for name, s in self._history.simulation.probes.items()}
        models = shown.scene.active_probes()
        now = shown.view().time
        return {
            name: (series, int(np.searchsorted(series.rows()[:, 0], now, "right")))
            for name, series in playback.run.probes.items()
            if name in models and models[name].columns_in(shown.scene) == series.units
        }

    def export(self, command: m.Export | m.ExportRun) -> m.Notice:
        history = self._history
        probes = {n: Series(s.units, s.rows()[:count]) for n, (s, count) in self._probes().items()}
        try:
            if isinstance(command, m.ExportRun) and command.kind in MAP_FORMATS:
                kind = format_of(command.path, command.kind)
                export_maps(command.path, kind, history.shown, history.moments)
            elif isinstance(command, m.ExportRun):
                export(command.path, command.kind, history.shown.view(), history.frames, probes)
            elif (series := probes.get(command.probe)) is not None:
                write_samples(command.path, series.units, series.rows())
            else:
                raise GrainlabError("That probe has no samples at this moment.")
        except GrainlabError as error:
            return m.Notice(self._run, str(error), failed=True)
        return m.Notice(self._run, f"Saved {command.path}.")

    def _new_rows(self, name: str, series: Series, count: int) -> tuple[int, np.ndarray]:
        known, start = self._sent.get(name, (None, 0))
        start = start if known is series and start <= count else 0
        self._sent[name] = series, count
        return start, series.rows()[start:count].copy()

    def _describe(self, described: object, busy: bool) -> None:
        simulation = self._history.simulation
        shown = self._history.shown
        live = shown is simulation
        notes = simulation.notes if live else []
        if described != self._described or notes != self._notes:
            self._send(
                m.Running(
                    self._run,
                    shown.scene,
                    simulation.first_scene,
                    simulation.groups,
                    simulation.summary if live else _summary_of_recording(shown),
                    notes,
                    estimate_run_time(simulation) if simulation.steps == 0 and not busy else "",
                    self._packing_stats,
                )
            )
            self._described = described
            self._notes = notes
