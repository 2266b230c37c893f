"""Probes of the contacts, and of how tightly the grains are packed."""

import math
from typing import ClassVar, Literal

import numpy as np

from grainlab.geometry.periodic_box import minimum_images
from grainlab.grains import Contacts, grain_volume
from grainlab.probes.distributions import histogram
from grainlab.probes.instrument import Instrument
from grainlab.probes.model import GROUP, BaseProbe
from grainlab.probes.profiles import share_between
from grainlab.probes.quantities import per_grain
from grainlab.schema.fields import DYNAMIC, Whole, setting
from grainlab.schema.regions import BoxRegion
from grainlab.view import SimulationView


def _wall_loads(
    view: SimulationView, contacts: Contacts, walls: list[int], about: np.ndarray
) -> np.ndarray:
    """The force on some walls and the grains that they carry, and its moment about a point."""
    grains = view.grains
    pairs = contacts.second >= 0
    first = view.rows_of(contacts.first)
    second = view.rows_of(contacts.second[pairs])
    sign = np.isin(grains.attached_to[first], walls) * 1.0 - np.isin(-1 - contacts.second, walls)
    sign[pairs] -= np.isin(grains.attached_to[second], walls)
    lever = grains.radius[first] - contacts.overlap * np.where(pairs, 0.5, 1.0)
    arms = (
        minimum_images(view.box, grains.position_radius[first, :3] - about)
        - lever[:, None] * contacts.normal
    )
    return np.array(
        [sign @ contacts.force, sign @ (np.cross(arms, contacts.force) + contacts.torque)]
    )


class LoadProbe(BaseProbe):
    """Force and torque of the grains on a wall, beside their weight. Torque is about its origin."""

    columns: ClassVar = {
        "force": "N",
        "weight": "N",
        "force x": "N",
        "force y": "N",
        "force z": "N",
    } | {"torque": "N·m", "torque x": "N·m", "torque y": "N·m", "torque z": "N·m"}

    used_by: ClassVar = DYNAMIC

    kind: Literal["load"] = "load"
    wall: str = setting(..., "A wall, a part, or a part's wall such as piston.lid.", names="pieces")
    plot: Literal["force", "torque"] = setting("force", "Which of the two the window shows.")

    def plotted(self, columns: dict[str, str]) -> list[str]:
        return ["force", "weight"] if self.plot == "force" else ["torque"]


class Load(Instrument):
    """Hard spheres give the mean since the last sample, and the other methods the present value."""

    model_type: ClassVar[type[BaseProbe]] = LoadProbe

    def measure(self, view: SimulationView) -> list[float]:
        totals = view.readout.totals()
        names = list(view.walls)
        own = view.scene.walls_named(self.model.wall)
        part = view.scene.parts.get(self.model.wall)
        about = view.wall_origin(self.model.wall) if part is None else np.array(part.origin)
        if totals is None:
            indices = [names.index(name) for name in own]
            force, torque = _wall_loads(view, view.contacts, indices, about)
        else:
            sums = np.sum([totals.wall_impulses[name] for name in own], axis=0)
            force, moment = np.array(self.rates(view, sums.ravel().tolist())).reshape(2, 3)
            torque = moment - np.cross(about, force)
        weight = view.grains.mass[view.is_free].sum() * math.hypot(*view.scene.gravity)
        return [math.hypot(*force), float(weight), *force, math.hypot(*torque), *torque]


class CoordinationProbe(BaseProbe):
    """Mean number of contacts of a free grain: those that carry a force, or in BTR that touch."""

    columns: ClassVar = {"all": "", "without rattlers": ""}
    used_by: ClassVar = ("soft", "cd", "btr")

    kind: Literal["coordination"] = "coordination"
    region: BoxRegion | None = setting(None, "Count only the grains here.")


class Coordination(Instrument):
    """A rattler has fewer than two contacts."""

    model_type = CoordinationProbe

    def measure(self, view: SimulationView) -> list[float]:
        counts = per_grain("contacts", view)
        rows = view.is_free
        if self.model.region is not None:
            rows &= self.model.region.holds(view.wrapped_positions(), view.scene.dimensions)
        counts = counts[rows]
        held = counts[counts > 1]
        return [float(each.mean()) if len(each) else math.nan for each in (counts, held)]


class PackingProbe(BaseProbe):
    """Share of a box's volume that grains fill, or in 2D of its area."""

    columns: ClassVar = {"packing fraction": ""}

    kind: Literal["packing"] = "packing"
    region: BoxRegion | None = setting(
        None, "Left out: the middle 60 % of the grains along each axis, wherever they are."
    )
    group: str | None = setting(None, GROUP, names="groups")


class PackingFraction(Instrument):
    """A grain that one face of the box cuts counts for exactly the part of it that is inside."""

    model_type = PackingProbe

    def measure(self, view: SimulationView) -> list[float]:
        dimensions = view.scene.dimensions
        rows = view.is_present & self.selected(view, view.grains)
        points = view.wrapped_positions()[rows]
        radius = view.grains.radius[rows]
        if self.model.region is not None:
            low, high = self.model.region.bounds()
        elif len(radius):
            low, high = np.quantile(points, (0.2, 0.8), axis=0)
        else:
            return [math.nan]

        solid = grain_volume(radius**dimensions, dimensions)
        volume = 1.0
        for axis in np.flatnonzero(view.box.free_axes).tolist():
            solid = solid * share_between(view, points, radius, axis, low[axis], high[axis])
            volume *= high[axis] - low[axis]
        return [float(solid.sum() / volume) if volume else math.nan]


class ForcesProbe(BaseProbe):
    """A histogram of the normal forces between grains, beside an exponential distribution."""

    columns: ClassVar = {"mean": "N", "largest": "N", "share in tension": ""}
    plots: ClassVar = ("chart",)
    used_by: ClassVar = ("soft", "cd")

    kind: Literal["forces"] = "forces"
    bins: Whole = setting(20, "Number of bars.", ge=2, le=500)


class Forces(Instrument):
    """Of the contacts between grains that press."""

    model_type = ForcesProbe

    def measure(self, view: SimulationView) -> list[float]:
        contacts = view.contacts
        normal = (contacts.force * contacts.normal).sum(axis=1)[contacts.second >= 0]
        pressing = normal[normal > 0]
        self.series.chart = None
        if not len(pressing):
            return [math.nan, math.nan, 1.0 if len(normal) else math.nan]
        edges = np.linspace(0, 5, self.model.bins + 1)
        mean = float(pressing.mean())
        self.series.chart = histogram(
            "force / mean", "", pressing / mean, edges, lambda f: -np.expm1(-f)
        )
        return [mean, float(pressing.max()), float(np.mean(normal < 0))]


class SolverProbe(BaseProbe):
    """Sweeps and residual of Contact Dynamics' last step, and the mean overlap over the radius."""

    columns: ClassVar = {"iterations": "", "residual": "", "overlap": ""}
    logarithmic: ClassVar = True
    used_by: ClassVar = ("cd",)

    kind: Literal["solver"] = "solver"


class Solver(Instrument):
    """The mean overlap is that of the contacts that carry a force, over the mean radius."""

    model_type = SolverProbe

    def measure(self, view: SimulationView) -> list[float]:
        if (reached := view.readout.convergence()) is None:
            return [math.nan] * 3
        overlap = view.contacts.overlap
        radius = view.grains.radius
        return [*reached, float(overlap.mean() / radius.mean()) if len(overlap) else 0.0]
