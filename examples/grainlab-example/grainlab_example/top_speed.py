"""An example of a probe that remembers something from sample to sample."""

from typing import ClassVar, Literal

import numpy as np

from grainlab.extending import BaseProbe, Instrument, SimulationView, StoredKeys


class TopSpeedProbe(BaseProbe):
    """The speed of the fastest free grain, and the greatest so far."""

    columns: ClassVar = {"now": "m/s", "so far": "m/s"}

    kind: Literal["top-speed"] = "top-speed"


class TopSpeed(Instrument):
    model_type = TopSpeedProbe
    stored = StoredKeys("greatest")
    greatest = 0.0

    def measure(self, view: SimulationView) -> list[float]:
        speeds = np.linalg.norm(view.grains.velocity[view.is_free, :3], axis=1)
        now = float(speeds.max(initial=0.0))
        self.greatest = max(self.greatest, now)
        return [now, self.greatest]
