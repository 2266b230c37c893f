"""What the scene tables of all probes share."""

from typing import ClassVar

from grainlab.schema.fields import Flag, Model, Time, setting
from grainlab.schema.setup import Setup

# A column or a curve with one of these names, alone or after a comma, is drawn dashed.
DASHED = THEORY, FIT, MEASURED, LIMIT = "theory", "fitted line", "experiment", "escape speed"
AGREEMENT = "KS probability"
GROUP = "Measure only this packing or source."

REGION = "Measure only here. Left out: wherever the grains are."


class BaseProbe(Model):
    """The keys that every probe has."""

    # The unit of each column that the probe records. The first column is its `value`.
    columns: ClassVar[dict[str, str]]
    plots: ClassVar[tuple[str, ...]] = ("series",)  # and "chart", for the latest distribution
    totals: ClassVar[tuple[str, ...]] = ()  # the columns that are sums since it began
    accumulates: ClassVar[bool] = False  # whether its other columns cover all that time too
    logarithmic: ClassVar[bool] = False
    chart_title: ClassVar[str] = ""  # if it has both
    used_by: ClassVar[tuple[str, ...]] = ()  # the methods that it works in, if not all
    # Keys that change only what is shown of its sums, so that a change to one keeps those.
    display_keys: ClassVar[tuple[str, ...]] = ("label",)

    kind: str
    label: str = setting("", "Title of its plot. Left out: its name.")
    interval: Time | None = setting(
        None, "Time between samples. Left out: chosen from the time step.", gt=0
    )
    enabled: Flag = setting(True, "A disabled probe measures nothing.")

    def plotted(self, columns: dict[str, str]) -> list[str]:
        """Which of its columns the window draws. They share a unit."""
        return [name for name, unit in columns.items() if unit == next(iter(columns.values()))]

    def main_columns(self, columns: dict[str, str]) -> list[str]:
        """Those that stand for what it shows, by which a run is judged."""
        return self.plotted(columns)[:1]

    def works_in(self, scene: Setup) -> bool:
        """Whether the scene's method gives it anything to measure."""
        return not self.used_by or scene.method in self.used_by

    def columns_in(self, scene: Setup) -> dict[str, str]:
        """Its columns in this scene."""
        return self.columns

    def check(self, scene: Setup) -> None:
        """Raise FieldError if it cannot be made in this scene."""

    def notes(self, scene: Setup) -> list[str]:
        """Warnings about it, which follow its path."""
        return []

    def measures_as(self, other: BaseProbe) -> bool:
        """Whether two probes differ only in their `display_keys`."""
        ignored = dict.fromkeys(self.display_keys)
        return dict(self) | ignored == dict(other) | ignored


class PerPacking:
    """Makes a probe repeat its columns for each packing that is free to move."""

    columns: ClassVar[dict[str, str]]

    def packings_in(self, scene: Setup) -> list[str]:
        """The packings that it measures."""
        return [name for name, packing in scene.packings.items() if not packing.is_held]

    def columns_in(self, scene: Setup) -> dict[str, str]:
        return {
            name + column.removeprefix("PACKING"): unit
            for column, unit in self.columns.items()
            for name in self.packings_in(scene)
        } or {"height": "m"}
