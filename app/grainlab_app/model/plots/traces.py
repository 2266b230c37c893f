"""A probe's samples as a plot needs them: in bounded memory, however long the run."""

from dataclasses import dataclass, field, replace

import numpy as np

from grainlab.charts import Chart

MAX_POINTS = 2000  # rows that are kept for a plot
_RECENT_SAMPLES = 250  # kept without averaging, for readouts and a grain's trail


@dataclass(frozen=True)
class Trace:
    """Rows of the time and the columns. Old samples are averaged in pairs when it is full."""

    rows: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    stride: int = 1  # samples in each row
    pending: np.ndarray | None = None  # samples that do not fill a row yet
    chart: Chart | None = None
    recent: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))  # the last, as they came

    def extended(self, samples: np.ndarray, chart: Chart | None = None) -> Trace:
        """This trace with more samples, and the chart of the last."""
        if not len(samples):
            return self if chart is None or chart is self.chart else replace(self, chart=chart)
        width = samples.shape[1]
        stride = self.stride
        recent = np.concatenate([self.recent.reshape(-1, width), samples[-_RECENT_SAMPLES:]])
        recent = recent[-_RECENT_SAMPLES:]
        samples = samples if self.pending is None else np.concatenate([self.pending, samples])
        whole = len(samples) - len(samples) % stride
        new = samples[:whole].reshape(-1, stride, width).mean(axis=1)
        rows = np.concatenate([self.rows.reshape(-1, width), new])
        while len(rows) > MAX_POINTS:
            even = len(rows) - len(rows) % 2
            rows = np.concatenate([rows[:even].reshape(-1, 2, width).mean(axis=1), rows[even:]])
            stride *= 2
        return Trace(rows, stride, samples[whole:].copy(), chart, recent)
