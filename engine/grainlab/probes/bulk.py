"""Probes that sum over the grains, and one that follows a single grain."""

import math
from typing import ClassVar, Literal

import numpy as np

from grainlab.body_forces.registry import body_forces_of
from grainlab.grains import FIXED
from grainlab.probes.instrument import Instrument
from grainlab.probes.model import GROUP, BaseProbe
from grainlab.probes.quantities import per_grain
from grainlab.schema.extent import up_of
from grainlab.schema.fields import Whole, setting
from grainlab.view import SimulationView


def _moving(view: SimulationView) -> np.ndarray:
    return view.is_present & (view.grains.attached_to != FIXED)


def _along(view: SimulationView, rows: np.ndarray, direction: np.ndarray) -> np.ndarray:
    return (view.wrapped_positions()[rows] * direction).sum(axis=1)


class EnergyProbe(BaseProbe):
    """Energy of the moving grains. Potential energy is zero at the origin, or far apart."""

    columns: ClassVar = {"total": "J", "kinetic": "J", "potential": "J", "elastic": "J"}

    kind: Literal["energy"] = "energy"


class Energy(Instrument):
    """Kinetic (½mv² + ½Iω²), potential (−m g·x, and that of body forces) and elastic energy."""

    model_type = EnergyProbe

    def measure(self, view: SimulationView) -> list[float]:
        rows = _moving(view)
        mass = view.grains.mass[rows]
        kinetic = float(per_grain("energy", view)[rows].sum())
        potential = float(np.sum(mass * _along(view, rows, -np.array(view.scene.gravity))))
        potential += sum(f.potential_energy(view) for f in body_forces_of(view.scene).values())
        elastic = view.readout.elastic_energy()
        return [kinetic + potential + elastic, kinetic, potential, elastic]


class HeightProbe(BaseProbe):
    """Mean height of the moving grains above the origin, against gravity (without any, z)."""

    columns: ClassVar = {"mean height": "m"}

    kind: Literal["height"] = "height"
    group: str | None = setting(None, GROUP, names="groups")


class Height(Instrument):
    """The mean height of the grains' centres. NaN while there are none."""

    model_type = HeightProbe

    def measure(self, view: SimulationView) -> list[float]:
        up = up_of(view.scene)
        rows = _moving(view) & self.selected(view, view.grains)
        return [float(_along(view, rows, up).mean()) if rows.any() else math.nan]


class GrainProbe(BaseProbe):
    """One grain's place and motion. The window marks it, and draws its trail."""

    columns: ClassVar = (
        dict.fromkeys(("speed", "velocity x", "velocity y", "velocity z"), "m/s")
        | dict.fromkeys("xyz", "m")
        | {"spin": "rad/s", "radius": "m"}
    )

    kind: Literal["grain"] = "grain"
    id: Whole = setting(0, "The grain. Ids count from 0, in order of arrival.", ge=0, lt=2**63)
    plot: Literal["speed", "position", "spin"] = setting("speed", "Which the window plots.")

    def plotted(self, columns: dict[str, str]) -> list[str]:
        return list("xyz") if self.plot == "position" else [self.plot]


class OneGrain(Instrument):
    """NaN before the grain arrives, and after it has gone."""

    model_type = GrainProbe

    def measure(self, view: SimulationView) -> list[float]:
        grains = view.grains
        for row in np.flatnonzero((grains.id == self.model.id) & view.is_present):
            velocity = grains.velocity[row, :3]
            spin = math.hypot(*grains.spin[row, :3])
            place = view.wrapped_positions()[row]
            return [math.hypot(*velocity), *velocity, *place, spin, grains.radius[row]]
        return [math.nan] * len(self.model.columns)
