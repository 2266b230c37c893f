"""Where grains come from: packings at the start, and sources while a scene runs."""

from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from grainlab.errors import FileError
from grainlab.readers.columns import GrainFile
from grainlab.readers.grains import parse_grains
from grainlab.readers.source import UPRIGHT
from grainlab.schema.attachments import UP_HELP, Attachment, Table, Up
from grainlab.schema.clumps import FourNumbers
from grainlab.schema.fields import (
    DYNAMIC,
    MAX_GRAINS,
    ZERO,
    ChosenBy,
    Direction,
    FieldError,
    Flag,
    GrainRadius,
    Length,
    Model,
    Name,
    Number,
    Point,
    Speed,
    Spin,
    Time,
    Unit,
    Velocity,
    Whole,
    setting,
)
from grainlab.schema.regions import Bounds, Region, VesselRegion
from grainlab.schema.sintering import Sintering
from grainlab.schema.sizes import Sized

Count = Annotated[Whole, Field(ge=0, le=MAX_GRAINS)]
Mass = Annotated[float, Unit("kg")]
_MASS_HELP = "Mass of all the grains, in place of `count`."
LEAST_SCALE = 0.96  # of the radii of a jammed packing


class ShapeShare(Model):
    """One of the shapes in a mix."""

    clump: str | None = setting(None, "Left out: spheres.", names="clumps")
    share: Number = setting(1.0, "Its share of the grains, in proportion to the others'.", ge=0)


class Group(Model):
    """The keys that every packing and source has."""

    material: str = setting(
        "glass", "A material of the scene or of the library.", names="materials"
    )
    clump: str | None = setting(
        None,
        "The grains' shape. Their size is that of the sphere of equal volume. Left out: spheres.",
        names="clumps",
    )
    mix: dict[Name, ShapeShare] = setting(
        {}, "Several shapes, in place of `clump`.", max_length=20, advanced=True
    )
    velocity: Velocity = setting(
        ZERO, "Starting velocity of every grain.", used_by=DYNAMIC, advanced=True
    )
    thermal_speed: Speed = setting(
        0.0,
        "Standard deviation of a random velocity added along each axis.",
        ge=0,
        used_by=DYNAMIC,
        advanced=True,
    )
    rotation: Flag = setting(
        True,
        "Whether the grains can spin. If not, they slide where they would roll.",
        used_by=DYNAMIC,
        advanced=True,
    )
    enabled: Flag = setting(True, "When disabled, it makes no grains.")

    @model_validator(mode="after")
    def _shaped_one_way(self) -> Self:
        if self.mix and self.clump is not None:
            raise FieldError("clump", "give `clump` or `mix`, not both")
        if self.mix and not any(part.share for part in self.mix.values()):
            raise FieldError("mix", "every share is 0; give one of them more")
        return self

    def shape_shares(self) -> dict[str, float]:
        """By the name of the clump, which is "" for spheres."""
        shares: dict[str, float] = {}
        for part in self.mix.values():
            if part.share:
                shares[part.clump or ""] = shares.get(part.clump or "", 0.0) + part.share
        return shares or {self.clump or "": 1.0}

    @property
    def has_clumps(self) -> bool:
        return any(self.shape_shares())

    @property
    def is_held(self) -> bool:
        """Whether its grains are fixed, or stuck to a wall."""
        return False


class InRegion(Sized):
    """Grains of a spread of sizes, placed in a region."""

    region: Region = setting(..., "Where the grains go.")

    @model_validator(mode="after")
    def _sizes_given(self) -> Self:
        if not self.has_sizes and self._needs_sizes():
            raise FieldError("diameter", "missing; give the grains a `diameter` or a `radius`")
        return self

    def _needs_sizes(self) -> bool:
        return True

    def radius_limits(self) -> tuple[float, float]:
        """The smallest and the largest radius that can occur."""
        return self.sizes.limits()

    def bounds(self) -> Bounds:
        """The corners of a box around the grains."""
        assert not isinstance(self.region, VesselRegion), "take groups from Scene.groups"
        return self.region.bounds()


class Blast(Model):
    """The grains nearest to a point start at a high speed."""

    origin: Point = setting(ZERO, "The point.")
    mass: Annotated[float, Unit("kg")] = setting(
        ..., "As many grains as come nearest to this mass, but at least one.", gt=0
    )
    speed: Speed = setting(..., "Their speed.", ge=0)
    direction: Direction | None = setting(None, "Left out: away from the point.")


class BasePacking(Group):
    """The keys that every packing has."""

    kind: str
    fixed: Flag = setting(False, "Fixed grains never move.")
    stuck_to: str | None = setting(
        None, "A wall or a part that carries these grains with it.", names="walls", advanced=True
    )
    bonds: Sintering | None = setting(None, "Sinter the grains into one body that can break.")
    spin: Spin = setting(
        ZERO,
        "It starts turning as one body at this angular velocity, about its centre of mass.",
        used_by=DYNAMIC,
        advanced=True,
    )
    blast: Blast | None = setting(
        None, "Throw some of the grains at the start.", used_by=DYNAMIC, advanced=True
    )

    @model_validator(mode="after")
    def _held_one_way(self) -> Self:
        if self.fixed and self.stuck_to is not None:
            raise FieldError(
                "fixed", "grains that are stuck to a wall move with it; drop one of the two"
            )
        return self

    @model_validator(mode="after")
    def _takes_clumps(self) -> Self:
        key = "mix" if self.mix else "clump"
        if self.has_clumps and self.kind in ("jammed", "lining", "deposited"):
            cure = "make it dense, random or a lattice, or leave this out"
            raise FieldError(key, f"a {self.kind} packing takes only spheres; {cure}")
        if self.has_clumps and self.bonds is not None:
            raise FieldError(key, "only spheres can be sintered; leave this out, or the bonds")
        return self

    @model_validator(mode="after")
    def _one_amount(self) -> Self:
        keys = [key for key in ("count", "mass", "packing_fraction") if hasattr(self, key)]
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise FieldError(given[0], f"give `{given[0]}` or `{given[1]}`, not both")
        if not given and self.kind in ("random", "deposited"):
            raise FieldError("count", "missing; give a `count` or a `mass`")
        return self

    @property
    def is_held(self) -> bool:
        return self.fixed or self.stuck_to is not None


class Listed(BasePacking):
    """Grains given one by one."""

    kind: Literal["listed"] = "listed"
    positions: tuple[Point, ...] = setting(..., "Centres.", max_length=MAX_GRAINS)
    diameters: tuple[GrainRadius, ...] = setting((), "One for each position, or one for all.")
    radii: tuple[GrainRadius, ...] = setting((), "In place of `diameters`.")
    velocities: tuple[Velocity, ...] | None = setting(None, "Added to `velocity`.")
    spins: tuple[Spin, ...] | None = setting(None, "Angular velocities.")
    orientations: tuple[FourNumbers, ...] | None = setting(
        None,
        "Of clumps, as quaternions w, x, y, z. Left out: as their shape was given.",
        advanced=True,
    )
    forms: tuple[Annotated[Whole, Field(ge=0)], ...] | None = setting(
        None,
        "If it has several shapes, which each grain has. They count from 0: spheres, and then each "
        "form of its clumps, in the scene's order. Left out: by their shares.",
        advanced=True,
    )

    @model_validator(mode="after")
    def _lists_match(self) -> Self:
        if self.radii and self.diameters:
            raise FieldError("diameters", "give `diameters` or `radii`, not both")
        if not self.model_fields_set & {"radii", "diameters"}:
            raise FieldError("diameters", "missing; give the grains `diameters` or `radii`")
        by_radius = "radii" in self.model_fields_set and not self.diameters
        for key in (
            "radii" if by_radius else "diameters",
            "velocities",
            "spins",
            "orientations",
            "forms",
        ):
            values = getattr(self, key)
            wanted = len(self.positions)
            if values is not None and len(values) not in (1, wanted):
                cure = "give one for each, or one for all"
                raise FieldError(key, f"has {len(values)} entries for {wanted} positions; {cure}")
        for index, quaternion in enumerate(self.orientations or ()):
            if not any(quaternion):
                raise FieldError(f"orientations.{index}", "is all 0; no turn is [1, 0, 0, 0]")
        return self

    def radius_limits(self) -> tuple[float, float]:
        """The smallest and the largest radius."""
        radii = self.with_radii().radii
        return min(radii), max(radii)

    def with_radii(self) -> Self:
        """The same packing, with `radii` in place of any `diameters`."""
        if not self.diameters:
            return self
        radii = tuple(diameter / 2 for diameter in self.diameters)
        return self.model_copy(update={"radii": radii, "diameters": ()})

    def bounds(self) -> Bounds:
        """The corners of a box around the grains."""
        centres = np.array(self.positions)
        radii = np.array(self.with_radii().radii)[:, None]
        return (centres - radii).min(axis=0), (centres + radii).max(axis=0)


class FromFile(Table, BasePacking):
    """Grains from a LAMMPS, LIGGGHTS, MercuryDPM, YADE, XYZ, CSV or xlsx file, or a run's frame."""

    kind: Literal["file"] = "file"
    up: Up = setting("z", UP_HELP)
    origin: Point = setting(ZERO, "Where the file's origin is put.")
    frame: Whole | None = setting(None, "Counted from 0, or back from -1. Left out: the last.")
    diameter: GrainRadius | None = setting(None, "Of every grain, if the file gives no sizes.")
    radius: GrainRadius | None = setting(None, "In place of `diameter`.")
    columns: str | None = setting(
        None, 'If it does not name them: like "x y z radius".', advanced=True
    )
    at_rest: Flag = setting(False, "Whether to ignore the file's velocities and spins.")

    def __hash__(self) -> int:
        """For `_listed`. The usual hash, of all the fields, cannot take the table `mix`."""
        return hash((self.path, self.frame, self.origin))

    def read(self) -> GrainFile:
        frame = None if self._is_frame else self.frame
        table = (self.decimal, self.sheet)
        if self.radius is not None and self.diameter is not None:
            raise FieldError("diameter", "give `diameter` or `radius`, not both")
        radius = self.radius if self.diameter is None else self.diameter / 2
        found = _parsed(self._file, self.path, self.unit, frame, radius, self.columns, *table)
        if not 1e-9 <= found.radius.min() <= found.radius.max() <= 1e6:
            raise FileError("its radii must be from 1 nm to 1,000 km; check the unit", "unit")
        return found

    def warnings(self) -> tuple[str, ...]:
        return self.read().warnings

    def listed(self) -> Listed:
        """The same packing, grain by grain."""
        return _listed(self)

    def radius_limits(self) -> tuple[float, float]:
        return self.listed().radius_limits()

    def bounds(self) -> Bounds:
        return self.listed().bounds()


@lru_cache(maxsize=16)
def _parsed(file: Attachment, *options: Any) -> GrainFile:
    return parse_grains(file.data, *options)


@lru_cache(maxsize=16)
def _listed(packing: FromFile) -> Listed:
    grains = packing.read()
    turn = np.array(UPRIGHT[packing.up], float)
    vectors = {"positions": grains.position @ turn + packing.origin}
    if not packing.at_rest:
        vectors |= {"velocities": grains.velocity @ turn, "spins": grains.spin @ turn}
    keys = {key: getattr(packing, key) for key in BasePacking.model_fields if key != "kind"}
    keys |= {key: tuple(map(tuple, rows.tolist())) for key, rows in vectors.items()}
    return Listed.model_construct(radii=tuple(grains.radius.tolist()), **keys)


class Random(InRegion, BasePacking):
    """Grains scattered evenly, without overlap."""

    kind: Literal["random"] = "random"
    count: Count | None = setting(None, "Number of grains.")
    mass: Mass | None = setting(None, _MASS_HELP, gt=0)


class Lattice(InRegion, BasePacking):
    """Grains on a regular grid, filled from the lowest z. Blocked sites are skipped."""

    kind: Literal["lattice"] = "lattice"
    lattice: Literal["cubic", "hexagonal", "fcc"] = setting(
        "cubic", "The grid. In 2D, cubic is square, and fcc is square turned by 45°."
    )
    spacing: Length | None = setting(
        None, "Distance between neighbours' centres. Left out: the largest diameter.", gt=0
    )
    count: Count | None = setting(None, "Number of grains. Left out: as many as fit.")
    mass: Mass | None = setting(None, _MASS_HELP, gt=0)

    @model_validator(mode="after")
    def _grains_fit(self) -> Self:
        diameter = 2 * self.radius_limits()[1]
        if self.spacing is not None and self.spacing < diameter * (1 - 1e-9):
            raise FieldError("spacing", f"must be at least the largest diameter, {diameter:g} m")
        return self


class Dense(InRegion, BasePacking):
    """A tight, disordered packing without overlap."""

    kind: Literal["dense"] = "dense"
    packing_fraction: Number | None = setting(
        None,
        "Share of the region that grains fill: up to 0.6, or in 2D 0.8 of the area. "
        "Left out: 0.55, or in 2D 0.75, or as near to that as fits.",
        gt=0,
        le=0.8,
    )
    count: Count | None = setting(None, "Number of grains, in place of `packing_fraction`.")
    mass: Mass | None = setting(None, _MASS_HELP, gt=0)


class Jammed(InRegion, BasePacking):
    """As many grains as jam in the region, all in touch. The radii shrink by up to 4 % to fit."""

    kind: Literal["jammed"] = "jammed"

    def radius_limits(self) -> tuple[float, float]:
        low, high = self.sizes.limits()
        return LEAST_SCALE * low, high


class Lining(InRegion, BasePacking):
    """One layer of grains stuck on a wall, wherever it is in the region, to make it rough."""

    kind: Literal["lining"] = "lining"
    stuck_to: str = setting(..., "The wall or the part to line.", names="walls")
    count: Count | None = setting(None, "Number of grains. Left out: enough to cover about half.")
    mass: Mass | None = setting(None, _MASS_HELP, gt=0)


class Deposited(InRegion, BasePacking):
    """Grains rained one by one from over the region, each staying where it first rests."""

    kind: Literal["deposited"] = "deposited"
    count: Count | None = setting(None, "Number of grains.")
    mass: Mass | None = setting(None, _MASS_HELP, gt=0)
    cluster: Whole = setting(
        1,
        "In 2D, they fall in rigid clusters of this many, all in touch.",
        ge=1,
        le=3,
        advanced=True,
    )


class Component(Sized):
    """One part of a source's blend. If it gives no size or no material, it has the source's."""

    share: Number = setting(..., "Its share of the mass, in proportion to the others'.", ge=0)
    material: str | None = setting(None, "Left out: the source's.", names="materials")
    clump: str | None = setting(None, "Its shape. Left out: the source's.", names="clumps")


class Source(InRegion, Group):
    """Emits grains at a steady rate, in a region. A flat box is a point, a line or an area."""

    rate: Annotated[float, Unit("1/s")] | None = setting(None, "Grains a second.", ge=0)
    mass_rate: Annotated[float, Unit("kg/s")] | None = setting(
        None, "Mass a second, in place of `rate`.", ge=0
    )
    count: Whole | None = setting(None, "Stop after this many grains.", ge=0, le=10**12)
    start: Time = setting(0.0, "When emission starts.", ge=0)
    stop: Time | None = setting(None, "When emission stops.", ge=0)
    recycle: Flag = setting(
        False, "Emit again the grains that are removed, besides any new ones that a rate asks for."
    )
    outlet: str | None = setting(
        None,
        "Recycle only what this absorbing wall takes. Left out: all that is removed.",
        names="pieces",
    )
    blend: dict[Name, Component] = setting(
        {}, "Several materials or sizes, by share of mass.", max_length=20
    )

    @property
    def makes_new_grains(self) -> bool:
        return self.rate is not None or self.mass_rate is not None

    def _needs_sizes(self) -> bool:
        if self.blend:
            return not all(component.has_sizes for component in self.blend.values())
        return self.makes_new_grains or not self.recycle

    @model_validator(mode="after")
    def _one_rate(self) -> Self:
        if self.outlet is not None and not self.recycle:
            raise FieldError("outlet", "is only for a source that recycles; set `recycle` too")
        if self.blend and not any(component.share for component in self.blend.values()):
            raise FieldError("blend", "every share is 0; give one of them more")
        if (self.rate is None) == (self.mass_rate is None) and (
            self.makes_new_grains or not self.recycle
        ):
            raise FieldError(
                "rate", "give exactly one of `rate` and `mass_rate`, and leave the other empty"
            )
        if self.region.shape == "vessel":
            raise FieldError("region.shape", "a source needs a box, a cylinder or a sphere")
        if self.stop is not None and self.stop < self.start:
            raise FieldError("stop", "is before `start`; make it later")
        return self


Grouping = Listed | Random | Lattice | Dense | Jammed | Lining | Deposited | Source  # once read
Packing = Annotated[
    Listed | Random | Lattice | Dense | Jammed | Lining | Deposited | FromFile, ChosenBy("kind")
]
