"""What a scene measures while it runs."""

from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from grainlab.scene.fields import (
    DYNAMIC,
    ZERO,
    ChosenBy,
    Direction,
    Flag,
    Length,
    Model,
    Point,
    Time,
    Whole,
    setting,
)
from grainlab.scene.regions import BoxRegion

if TYPE_CHECKING:
    from grainlab.scene.document import Scene

# A column or a curve with one of these names, alone or after a comma, is drawn dashed.
THEORY, FIT = "theory", "fitted line"
_AGREEMENT = "KS probability"
_GROUP = "Measure only this packing or source."


class BaseProbe(Model):
    """The keys that every probe has."""

    # The unit of each column that the probe records. The first column is its `value`.
    columns: ClassVar[dict[str, str]]
    plots: ClassVar[tuple[str, ...]] = ("series",)  # and "chart", for the latest distribution
    logarithmic: ClassVar[bool] = False
    chart_title: ClassVar[str] = ""  # if it has both
    used_by: ClassVar[tuple[str, ...]] = ()  # the methods that it works in, if not all

    kind: str
    label: str = setting("", "Title of its plot. Left out: its name.")
    interval: Time | None = setting(
        None, "Time between samples. Left out: chosen from the time step.", gt=0
    )
    enabled: Flag = setting(True, "A disabled probe measures nothing.")

    def plotted(self, columns: dict[str, str]) -> list[str]:
        """Which of its columns the window draws. They share a unit."""
        return [name for name, unit in columns.items() if unit == next(iter(columns.values()))]

    def works_in(self, scene: "Scene") -> bool:
        """Whether the scene's method gives it anything to measure."""
        return not self.used_by or scene.method in self.used_by

    def columns_in(self, scene: "Scene") -> dict[str, str]:
        """Its columns in this scene."""
        return self.columns


class EnergyProbe(BaseProbe):
    """Energy of the moving grains. Potential energy is zero at the origin."""

    columns: ClassVar = {"total": "J", "kinetic": "J", "potential": "J", "elastic": "J"}

    kind: Literal["energy"] = "energy"


class HeightProbe(BaseProbe):
    """Mean height of the moving grains above the origin, against gravity (without any, z)."""

    columns: ClassVar = {"mean height": "m"}

    kind: Literal["height"] = "height"
    group: str | None = setting(None, _GROUP, names="groups")


class FlowProbe(BaseProbe):
    """Net flow of grain centres through a plane, positive along its axis."""

    columns: ClassVar = {"flow": "kg/s", "mass": "kg", "count": ""}

    kind: Literal["flow"] = "flow"
    origin: Point = setting(ZERO, "A point of the plane.")
    axis: Direction = setting((0.0, 0.0, -1.0), "The plane's normal.")
    radius: Length | None = setting(None, "Count only this near the origin.", gt=0)
    group: str | None = setting(None, _GROUP, names="groups")


class TemperatureProbe(BaseProbe):
    """Granular temperature: m⟨v²⟩ along one axis. Without gravity, beside Haff's law of cooling."""

    columns: ClassVar = {"temperature": "J", THEORY: "J"}

    kind: Literal["temperature"] = "temperature"


class PressureProbe(BaseProbe):
    """Pressure in the box around the scene, over an ideal gas's. In 2D, `pressure` is in N/m."""

    columns: ClassVar = {"PV/NkT": "", THEORY: "", "pressure": "Pa"}

    kind: Literal["pressure"] = "pressure"

    def columns_in(self, scene: "Scene") -> dict[str, str]:
        return self.columns | ({"pressure": "N/m"} if scene.dimensions == 2 else {})


class CollisionsProbe(BaseProbe):
    """Collisions of one grain in a second. Without gravity, beside Enskog's theory."""

    columns: ClassVar = {"rate": "1/s", THEORY: "1/s", "count": ""}
    used_by: ClassVar = ("hard",)

    kind: Literal["collisions"] = "collisions"


class ClusteringProbe(BaseProbe):
    """Variance over mean of the grains in cells of about a dozen. Above 1, they are clustered."""

    columns: ClassVar = {"clustering": ""}

    kind: Literal["clustering"] = "clustering"


class SpeedsProbe(BaseProbe):
    """A histogram of the speeds, beside Maxwell's distribution."""

    columns: ClassVar = {"mean speed": "m/s", _AGREEMENT: ""}
    plots: ClassVar = ("chart",)

    kind: Literal["speeds"] = "speeds"
    bins: Whole = setting(24, "Number of bars.", ge=2, le=500)
    group: str | None = setting(None, _GROUP, names="groups")


class PositionsProbe(BaseProbe):
    """A histogram of where the grains are along a direction, beside the normal distribution."""

    columns: ClassVar = {"mean": "m", "spread": "m", "count": ""}
    plots: ClassVar = ("chart",)

    kind: Literal["positions"] = "positions"
    axis: Direction = setting((1.0, 0.0, 0.0), "The direction.")
    region: BoxRegion | None = setting(None, "Count only here. The bars then span it.")
    bins: Whole = setting(24, "Number of bars.", ge=2, le=500)
    group: str | None = setting(None, _GROUP, names="groups")


class ScaleHeightProbe(BaseProbe):
    """Each packing's mean height, beside kT/mg, and the share of it that is below each height."""

    columns: ClassVar = {"PACKING": "m", f"PACKING, {THEORY}": "m", f"PACKING, {_AGREEMENT}": ""}
    plots: ClassVar = ("series", "chart")
    chart_title: ClassVar = "Share below each height"

    kind: Literal["scale-height"] = "scale-height"
    origin: Point = setting(ZERO, "A point of the floor.")

    def packings_in(self, scene: "Scene") -> list[str]:
        """The packings that it measures."""
        return [name for name, packing in scene.packings.items() if not packing.is_held]

    def columns_in(self, scene: "Scene") -> dict[str, str]:
        return {
            name + column.removeprefix("PACKING"): unit
            for column, unit in self.columns.items()
            for name in self.packings_in(scene)
        } or {"height": "m"}


class ReposeProbe(BaseProbe):
    """The angle of a line that is fitted to the surface of a pile."""

    columns: ClassVar = {"angle": "rad"}
    plots: ClassVar = ("series", "chart")
    chart_title: ClassVar = "Surface"

    kind: Literal["repose"] = "repose"
    profile: Literal["slope", "heap"] = setting(
        "slope", "One slope, seen along `axis`, or a heap that falls away from `origin` all around."
    )
    origin: Point = setting(ZERO, "The middle of what is measured.")
    axis: Direction = setting((0.0, 1.0, 0.0), "The level direction along a slope: a drum's axis.")
    reach: Length = setting(..., "Measure this far to each side of the origin.", gt=0)


class SurfaceProbe(BaseProbe):
    """Mean height of a level bed's surface over its lowest point, and the packing below that."""

    columns: ClassVar = {"height": "m", "packing fraction": ""}

    kind: Literal["surface"] = "surface"


class SizesProbe(BaseProbe):
    """Mean radius of the grains against their distance from a line, such as a drum's axis."""

    columns: ClassVar = {"inner over outer": ""}
    plots: ClassVar = ("chart",)

    kind: Literal["sizes"] = "sizes"
    origin: Point = setting(ZERO, "A point of the line.")
    axis: Direction = setting((0.0, 1.0, 0.0), "Its direction.")
    bins: Whole = setting(12, "Number of rings.", ge=2, le=500)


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

    def walls_in(self, scene: "Scene") -> list[str]:
        """The names of the walls that it measures."""
        return [name for name in scene.all_walls() if self.wall in (name, name.partition(".")[0])]

    def plotted(self, columns: dict[str, str]) -> list[str]:
        return ["force", "weight"] if self.plot == "force" else ["torque"]


class CoordinationProbe(BaseProbe):
    """Mean number of contacts of a free grain: those that carry a force, or in BTR that touch."""

    columns: ClassVar = {"all": "", "without rattlers": ""}
    used_by: ClassVar = ("soft", "cd", "btr")

    kind: Literal["coordination"] = "coordination"
    region: BoxRegion | None = setting(None, "Count only the grains here.")


class PackingProbe(BaseProbe):
    """Share of a box's volume that grains fill, or in 2D of its area."""

    columns: ClassVar = {"packing fraction": ""}

    kind: Literal["packing"] = "packing"
    region: BoxRegion | None = setting(
        None, "Left out: the middle 60 % of the grains along each axis, wherever they are."
    )
    group: str | None = setting(None, _GROUP, names="groups")


class ForcesProbe(BaseProbe):
    """A histogram of the normal forces between grains, beside an exponential distribution."""

    columns: ClassVar = {"mean": "N", "largest": "N", "share in tension": ""}
    plots: ClassVar = ("chart",)
    used_by: ClassVar = ("soft", "cd")

    kind: Literal["forces"] = "forces"
    bins: Whole = setting(20, "Number of bars.", ge=2, le=500)


class SolverProbe(BaseProbe):
    """Sweeps and residual of Contact Dynamics' last step, and the mean overlap over the radius."""

    columns: ClassVar = {"iterations": "", "residual": "", "overlap": ""}
    logarithmic: ClassVar = True
    used_by: ClassVar = ("cd",)

    kind: Literal["solver"] = "solver"


Probe = Annotated[
    EnergyProbe
    | HeightProbe
    | FlowProbe
    | TemperatureProbe
    | PressureProbe
    | CollisionsProbe
    | ClusteringProbe
    | SpeedsProbe
    | PositionsProbe
    | ScaleHeightProbe
    | ReposeProbe
    | SurfaceProbe
    | SizesProbe
    | LoadProbe
    | CoordinationProbe
    | PackingProbe
    | ForcesProbe
    | SolverProbe,
    ChosenBy("kind"),
]
