"""The frames that a run has shown, kept in bounded memory so that they can be replayed."""

import bisect
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from grainlab.workers.messages import DrawnMap, Frame, Running
from grainlab_app.model.plots.traces import Trace

MOST_BYTES = 256 * 2**20
MOST_FRAMES = 4000  # over two minutes of watching; more would make thinning slow
_LOWEST_FRAME_RATE = 15  # below which a replay looks jerky, and computing again is better
_FRAMES_AHEAD = 8  # that this rate is averaged over, so that one late frame does not end a replay


class Shown(NamedTuple):
    """All that the window shows of one moment."""

    frame: Frame
    running: Running
    traces: dict[str, Trace]


def sharing_cells(maps: dict[str, DrawnMap], before: dict[str, DrawnMap]) -> dict[str, DrawnMap]:
    """New maps, with the cells of the old where those are the same, so that they are kept once."""
    shared = dict(maps)
    for name in maps.keys() & before.keys():
        surface = maps[name].surface
        cells = before[name].surface.cells
        if all(map(np.array_equal, surface.cells, cells, strict=True)):
            shared[name] = replace(maps[name], surface=replace(surface, cells=cells))
    return shared


def _size(shown: Shown, before: Shown | None) -> int:
    """A map's cells count only in the first of the frames that share them."""
    frame = shown.frame
    arrays = [frame.grains, frame.bars, frame.bonds, *frame.poses.values()]
    known = [drawn.surface.cells for drawn in (before.frame.maps or {}).values()] if before else []
    for drawn in (frame.maps or {}).values():
        arrays += [*drawn.surface.values.values(), *drawn.streamlines]
        if not any(cells is drawn.surface.cells for cells in known):
            arrays += drawn.surface.cells
    for trace in shown.traces.values():
        arrays.append(trace.recent)
        if trace.chart is not None:
            arrays += [trace.chart.x, *trace.chart.curves.values()]
    return sum(array.nbytes for array in arrays if array is not None)


class FrameCache:
    """In order of time. When it is full, the frames that are closest together are dropped."""

    def __init__(self) -> None:
        self.times: list[float] = []
        self.nbytes = 0
        self._frames: list[tuple[Shown, int]] = []  # with their sizes, and without the plots' rows
        self._latest_traces: dict[str, Trace] = {}  # whose rows serve every earlier frame

    def add(self, shown: Shown, since: float) -> None:
        """Keep a frame, in place of any between it and the one shown before it, at `since`."""
        time = shown.frame.time
        last = bisect.bisect_right(self.times, time)
        first = min(bisect.bisect_right(self.times, since), bisect.bisect_left(self.times, time))
        if last == len(self.times):
            self._latest_traces = shown.traces
        self._drop(first, last)
        traces = {name: Trace(chart=t.chart, recent=t.recent) for name, t in shown.traces.items()}
        shown = shown._replace(traces=traces)
        size = _size(shown, self._frames[first - 1][0] if first else None)
        self.times.insert(first, time)
        self._frames.insert(first, (shown, size))
        self.nbytes += size
        while len(self.times) > MOST_FRAMES or self.nbytes > MOST_BYTES:
            times = np.array(self.times)
            closest = 1 + int((times[2:] - times[:-2]).argmin()) if len(times) > 2 else 0
            self._drop(closest, closest + 1)

    def _drop(self, first: int, last: int) -> None:
        self.nbytes -= sum(size for _, size in self._frames[first:last])
        del self.times[first:last]
        del self._frames[first:last]

    def drop_after(self, time: float) -> None:
        self._drop(bisect.bisect_right(self.times, time), len(self.times))

    def is_smooth(self, time: float, speed: float) -> bool:
        """Whether the frames that follow `time` are close enough to be played at `speed`."""
        following = bisect.bisect_right(self.times, time)
        ahead = self.times[following : following + _FRAMES_AHEAD]
        widest_gap = speed / _LOWEST_FRAME_RATE
        if not ahead or (not following and ahead[0] - time > widest_gap):
            return False
        return ahead[-1] - time <= len(ahead) * widest_gap

    def nearest(self, time: float) -> Shown:
        """The frame that is nearest to `time`, with the plots as far as that frame."""
        after = min(bisect.bisect_left(self.times, time), len(self.times) - 1)
        index = min(max(after - 1, 0), after, key=lambda k: abs(self.times[k] - time))
        shown, _ = self._frames[index]
        traces = {}
        for name, trace in shown.traces.items():
            rows = self._latest_traces.get(name, trace).rows
            if len(rows) and rows.shape[1] == trace.recent.shape[1]:
                rows = rows[: np.searchsorted(rows[:, 0], shown.frame.time, "right")]
            else:  # the probe was changed or removed later
                rows = trace.recent
            traces[name] = replace(trace, rows=rows)
        return shown._replace(traces=traces)
