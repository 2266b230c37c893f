"""The small tables of a scene: domain, method settings, timeline, knobs and view."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from grainlab.schema.contact_laws import LawName, laws_reading
from grainlab.schema.fields import (
    ZERO,
    Acceleration,
    Angle,
    Direction,
    FieldError,
    Flag,
    Length,
    Model,
    Number,
    Point,
    Speed,
    Three,
    Time,
    Unit,
    Whole,
    nearest,
    setting,
)
from grainlab.schema.grain_quantities import Color
from grainlab.schema.regions import Corners
from grainlab.units.conversion import shown, to_si

# Surface gravity in m/s². Ceres, Eros and Itokawa are from Table 1 of Tancredi et al. 2012.
WORLDS = {"earth": 9.81, "moon": 1.62, "mars": 3.71, "ceres": 0.27, "eros": 5.9e-3, "itokawa": 1e-4}

# What each method assumes, and what it is good for.
METHOD_LINES = {
    "hard": "Rigid grains that touch only in instant collisions. Best for gases and fast flows.",
    "soft": "Springy grains that overlap a little. Good for anything, from flows to piles.",
    "cd": "Rigid grains in lasting contact, with exact friction. Best for piles and forces.",
    "btr": "Grains roll to rest one by one, with no inertia and no forces. Best for huge heaps.",
}


def _gravity(value: object) -> object:
    if isinstance(value, str) and value[:1].isalpha():
        if value.lower() not in WORLDS:
            raise ValueError(f"{shown(value)} is not a known world; {nearest(value, WORLDS)}")
        return (0.0, 0.0, -WORLDS[value.lower()])
    if isinstance(value, list | tuple):
        return value
    strength = to_si(value, "m/s^2")
    if strength < 0:
        raise ValueError("one number is the downward strength; drop its sign, or give [x, y, z]")
    return (0.0, 0.0, 0.0 - strength)


Gravity = Annotated[
    tuple[Acceleration, Acceleration, Acceleration], Three, BeforeValidator(_gravity)
]


def flattened(changes: object, prefix: str = "") -> Any:
    """Read nested tables as paths, since TOML makes tables of unquoted dotted keys.

    A table under a quoted dotted path is a value, and replaces what is there.
    """
    if not isinstance(changes, Mapping):
        return changes
    flat: dict[str, Any] = {}
    for key, value in changes.items():
        if isinstance(value, Mapping) and value and "." not in key:
            flat |= flattened(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


Changes = Annotated[dict[str, Any], BeforeValidator(lambda changes: flattened(changes))]


class Domain(Corners):
    """The space of the scene. Grains whose centres leave it are removed and counted."""

    periodic: tuple[Literal["x", "y", "z"], ...] = setting(
        (), "Axes along which grains leave on one side and come back on the other."
    )


class Soft(Model):
    """Settings of the soft-sphere method."""

    law: LawName = setting(
        "linear",
        "A linear spring and dashpot, or Hertz and Mindlin's elastic spheres.",
        used_by=("soft",),
    )
    stiffness: Annotated[float, Unit("N/m")] | None = setting(
        None,
        "The spring constant. Left out: stiff enough for the scene's impacts and loads.",
        ge=1e-30,
        used_by=laws_reading("stiffness"),
    )
    overlap: Number = setting(
        0.1,
        "When `stiffness` is left out: the share of a radius that the hardest impact overlaps. "
        "More is softer, and runs faster. Left out: set by `quality`.",
        ge=1e-4,
        le=0.5,
        used_by=laws_reading("overlap"),
    )
    time_step: Time | None = setting(
        None, "Left out: chosen from the scene.", ge=1e-30, used_by=("soft",)
    )


class Hard(Model):
    """Settings of the hard-sphere method."""

    time_step: Time | None = setting(
        None,
        "Time between the kicks of gravity. No collision is missed at any step, but a shorter one "
        "makes a bed at rest calmer. Left out: chosen from the scene.",
        ge=1e-30,
        used_by=("hard",),
    )
    rest_speed: Speed | None = setting(
        None,
        "The least speed at which inelastic grains part in a crowd, so that a bed does not "
        "collapse. Less is truer, and slower. Left out: chosen from the time step.",
        ge=0,
        used_by=("hard",),
        advanced=True,
    )


class ContactDynamics(Model):
    """Settings of the method `cd`."""

    time_step: Time | None = setting(
        None, "Left out: chosen from the scene.", ge=1e-30, used_by=("cd",)
    )
    tolerance: Number = setting(
        1e-3,
        "The solver stops when a sweep changes the forces by less than this share. Left out: "
        "set by `quality`.",
        ge=1e-15,
        le=1,
        used_by=("cd",),
    )
    max_iterations: Whole | None = setting(
        None,
        "Or else after this many sweeps. Left out: set by `quality`; more for a heavy body.",
        ge=1,
        le=10**7,
        used_by=("cd",),
    )
    iterations: Whole | None = setting(
        None,
        "A fixed number of sweeps, in place of those two. Few make the grains act elastic.",
        ge=1,
        le=10**7,
        used_by=("cd",),
    )


class Reconstruction(Model):
    """Settings of the method `btr`."""

    time_step: Time | None = setting(
        None,
        "How long walls move and sources emit between depositions. Left out: at most a hundredth "
        "of a wall's turn.",
        ge=1e-30,
        used_by=("btr",),
    )
    scatter: Number = setting(
        0.0,
        "Grains that are deposited again first jump sideways at random, by up to this share of "
        "their radius, as when they are shaken.",
        ge=0,
        le=0.9,
        used_by=("btr",),
    )
    block: Length | None = setting(
        None,
        "In 2D, every step cuts the sediment into square blocks of this side, and drops their "
        "rigid clusters again.",
        gt=0,
        used_by=("btr",),
    )


class Event(Model):
    """Changes made at a set time."""

    at: Time = setting(..., "When, to the nearest step.", ge=0)
    set: Changes = setting(..., "Paths and their new values.")


class Knob(Model):
    """A labelled control in the window, for one field of the scene or for a choice of changes."""

    path: str | None = setting(None, "The dotted path that it changes.", names="paths")
    label: str = setting("", "Its caption. Left out: its name.")
    min: Any = setting(None, "For a number: the value at the slider's left end.")
    max: Any = setting(None, "And at its right end. Values are shown in this one's unit.")
    choices: dict[str, Changes] = setting(
        {}, "In place of `path`: named sets of changes to choose among.", max_length=100
    )
    restarts: Flag = setting(False, "Whether turning it starts the run again.")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.path is None) == (not self.choices):
            raise FieldError("path", "give exactly one of `path` and `choices`")
        return self

    def paths(self) -> list[str]:
        """All that it can change."""
        return [self.path] if self.path else [p for each in self.choices.values() for p in each]


class Slice(Model):
    """A plane that cuts the grains open. Those beyond it, along its axis, are not drawn."""

    origin: Point = setting(ZERO, "A point of the plane.")
    axis: Direction = setting((0.0, -1.0, 0.0), "The plane's normal.")


class Recording(Model):
    """What each frame of a run file holds besides the grains and the maps."""

    contacts: Flag = setting(False, "The contacts, for force chains and their export.")
    bonds: Flag = setting(False, "Which bonds are intact.")


class View(Model):
    """How the window first shows the scene."""

    color: Color = setting("group", "What grains are coloured by.")
    forces: Flag = setting(False, "Whether force chains are drawn.")
    speed: Number = setting(1.0, "Simulated seconds for each real one, at most.", gt=0)
    arrows: Flag = setting(False, "Whether velocities are drawn as arrows.")
    slice: Slice | None = setting(None, "Cut the grains open, in 3D.")
    bonds: Flag = setting(True, "Whether bonds are drawn.")
    follow: str | None = setting(
        None, "A wall or a part that the camera moves with.", names="pieces"
    )
    follow_body: Flag = setting(False, "Whether the camera moves with the largest body instead.")
    hidden: tuple[str, ...] = setting(
        (), "Paths of objects that are not drawn, such as walls.lid.", advanced=True
    )
    zoom: Number = setting(1.0, "Less than 1 leaves room for grains to spread.", ge=1e-6, le=1e6)
    azimuth: Angle = setting(0.5, "How far the camera is turned about z. 0 looks along +y.")
    elevation: Angle = setting(0.3, "How far the camera is above the horizon.", ge=-1.571, le=1.571)
