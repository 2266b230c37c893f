"""The first part of a scene: the physical set-up, which is what probes and body forces may read."""

import math
from typing import Any, Literal, Self

import numpy as np
from pydantic import PrivateAttr, ValidationError, model_validator

from grainlab.errors import SceneError
from grainlab.schema.clumps import Clump, shapes_of
from grainlab.schema.fields import DYNAMIC, Flag, Model, Name, Number, Time, Whole, setting
from grainlab.schema.materials import Interface, Material, Pair, interface, library
from grainlab.schema.packings import FromFile, Group, Grouping, Listed, Packing, Source
from grainlab.schema.parts import Part
from grainlab.schema.quality import Quality, with_defaults_of
from grainlab.schema.regions import VesselBox, VesselRegion
from grainlab.schema.settings import ContactDynamics, Domain, Gravity, Hard, Reconstruction, Soft
from grainlab.schema.similarity import similar_contacts, similar_group, softened
from grainlab.schema.sizes import Constant
from grainlab.schema.walls import BaseWall, Mesh, Wall
from grainlab.shapes.shape import SPHERE, Shape

FORMAT = 1


def _in_part(part: str, wall: BaseWall) -> BaseWall:
    """With the full name of the piece that carries it; see `BasePart.pieces`."""
    carrier = wall.motion.carried_by
    if carrier is None or not carrier.startswith("."):
        return wall
    motion = wall.motion.model_copy(update={"carried_by": part + carrier})
    return wall.model_copy(update={"motion": motion})


class Setup(Model):
    """Walls, grains, materials and method settings. `Scene` adds what is measured and shown."""

    format: Whole = setting(FORMAT, "Version of the scene format.", ge=1, advanced=True)
    title: str = setting("Untitled", "Shown in the window.")
    description: str = setting("", "Plain text shown beside the view.")
    topic: str = setting("", "Its heading in the gallery.", advanced=True)
    methods: tuple[Literal["hard", "soft", "cd", "btr"], ...] = setting(
        (), "Other methods that its lesson invites you to try.", advanced=True
    )
    method: Literal["hard", "soft", "cd", "btr"] = setting("soft", "The simulation method.")
    quality: Quality = setting(
        "normal",
        "Trades accuracy for speed, by choosing the method's settings that are left out.",
    )
    dimensions: Literal[2, 3] = setting(3, "2 holds the same spheres in the plane y = 0.")
    gravity: Gravity = setting(
        (0.0, 0.0, -9.81),
        "A vector, a downward strength, or earth, moon, mars, ceres, eros or itokawa.",
        names="worlds",
    )
    self_gravity: Flag = setting(
        False, "Whether the grains attract each other, as an asteroid's do.", used_by=DYNAMIC
    )
    coarse_graining: Number = setting(
        1.0,
        "Enlarges the grains by this factor, so that fewer are needed. "
        "The bulk keeps its mass, its feed rates by mass, its stiffness and its cohesion.",
        ge=1,
        le=1e6,
    )
    softening: Number = setting(
        1.0,
        "Divides Young's moduli by this factor, for longer steps. "
        "Surface energy follows, so that grains stick at the same speeds.",
        ge=1,
        le=1e9,
        advanced=True,
    )
    duration: Time | None = setting(None, "How long a run lasts.", gt=0)
    seed: Whole = setting(1, "Seeds everything random.", ge=0, lt=2**63, advanced=True)
    domain: Domain | None = setting(None, "Left out: all of space.")
    hard: Hard = setting(Hard(), "Settings of the hard-sphere method.")
    soft: Soft = setting(Soft(), "Settings of the soft-sphere method.")
    cd: ContactDynamics = setting(ContactDynamics(), "Settings of Contact Dynamics.")
    btr: Reconstruction = setting(Reconstruction(), "Settings of bottom-to-top reconstruction.")
    materials: dict[Name, Material] = setting({}, "Materials by name.", max_length=100)
    pairs: dict[Name, Pair] = setting({}, "Values for particular pairs of materials.")
    clumps: dict[Name, Clump] = setting({}, "Shapes of grain by name.", max_length=50)
    walls: dict[Name, Wall] = setting({}, "Walls by name.", max_length=10_000)
    parts: dict[Name, Part] = setting({}, "Ready-made apparatus.", max_length=100)
    packings: dict[Name, Packing] = setting({}, "Grains present at the start.", max_length=1000)
    sources: dict[Name, Source] = setting({}, "Grains that arrive later.", max_length=1000)

    _walls: dict[str, BaseWall] = PrivateAttr(default_factory=dict)

    @model_validator(mode="after")
    def _apply_quality(self) -> Self:
        for table in ("soft", "cd"):  # past the guard of a frozen model, which is still being made
            self.__dict__[table] = with_defaults_of(self.quality, table, getattr(self, table))
        return self

    def unfold_walls(self, earlier: Setup | None) -> None:
        """Work out `all_walls`. The walls of a part that `earlier` has too are shared with it."""
        walls: dict[str, BaseWall] = {
            n: self._with_spin_from_froude(f"walls.{n}", w) for n, w in self.walls.items()
        }
        for name, part in self.parts.items():
            if (
                earlier
                and earlier.parts.get(name) is part
                and earlier.dimensions == self.dimensions
                and earlier.periods() == self.periods()
                and part.motion.froude is None
            ):
                walls |= earlier.walls_of(name)
                continue
            try:
                pieces = self._with_spin_from_froude(f"parts.{name}", part).walls(
                    self.dimensions == 2
                )
                walls |= {f"{name}.{key}": _in_part(name, wall) for key, wall in pieces.items()}
            except ValidationError:
                raise SceneError(f"parts.{name}", "is too large; make it smaller") from None
        if periods := [(k, end - start) for k, start, end in self.periods() if end > start]:
            walls |= {n: w.repeating(periods) for n, w in walls.items() if isinstance(w, Mesh)}
        self._walls = walls

    def _with_spin_from_froude(self, path: str, item: Any) -> Any:
        """A wall or a part, with its Froude number turned into a spin."""
        if (froude := item.motion.froude) is None:
            return item
        radius = getattr(item, "radius", 0.0) or getattr(item, "diameter", 0.0) / 2
        if not radius:
            raise SceneError(f"{path}.motion.froude", "needs a radius; give `spin` in its place")
        spin = math.sqrt(abs(froude) * math.hypot(*self.gravity) / radius)
        motion = item.motion.model_copy(
            update={"spin": math.copysign(spin, froude), "froude": None}
        )
        return item.model_copy(update={"motion": motion})

    def periods(self) -> list[tuple[int, float, float]]:
        """Each periodic axis, with where its period starts and ends."""
        domain = self.domain
        axes = ["xyz".index(axis) for axis in sorted(set(domain.periodic))] if domain else []
        return [(k, domain.min[k], domain.max[k]) for k in axes] if domain else []

    def all_walls(self) -> dict[str, BaseWall]:
        """The walls, then those of the parts, which are named like "hopper.gate"."""
        return self._walls

    def walls_of(self, name: str) -> dict[str, BaseWall]:
        """The wall of this name, or the walls of the part."""
        return {key: wall for key, wall in self._walls.items() if key.partition(".")[0] == name}

    def walls_named(self, name: str) -> list[str]:
        """The names of a wall, of a part's walls, or of one wall of a part."""
        return [key for key in self._walls if name in (key, key.partition(".")[0])]

    def groups(self) -> dict[str, Grouping]:
        """The enabled packings and sources that can make a grain, by dotted path.

        They have the radii and the counts that are simulated. A blend gives a source for each
        component: the first under the source's path, and the others under their own.
        """
        found = {
            f"packings.{name}": self._counted(self._resolved(packing))
            for name, packing in self.packings.items()
            if packing.enabled and not (isinstance(packing, Listed) and not packing.positions)
        }
        for name, source in self.sources.items():
            if source.enabled and (source.has_sizes or source.blend):
                paths = [f"sources.{name}.blend.{key}" for key in source.blend]
                paths[:1] = [f"sources.{name}"]
                found |= zip(paths, self.components(name), strict=True)
        # A source that only recycles has the grains of the others.
        for name, source in self.sources.items():
            if source.enabled and not (source.has_sizes or source.blend) and found:
                model = max(found.values(), key=lambda g: (not g.is_held, g.radius_limits()[1]))
                sizes = getattr(model, "radius", None) or Constant(value=model.radius_limits()[1])
                update = {"radius": sizes, "material": model.material}
                found[f"sources.{name}"] = source.model_copy(update=update)
        return found

    def components(self, name: str) -> list[Source]:
        """A source as it is simulated, once for each component of its blend."""
        source = self.sources[name]
        sources = [
            source.model_copy(
                update={
                    "material": part.material or source.material,
                    "radius": (part if part.has_sizes else source).sizes,
                    "diameter": None,
                }
                | ({} if part.clump is None else {"clump": part.clump, "mix": {}})
            )
            for part in source.blend.values()
        ]
        return [
            similar_group(each, self.coarse_graining, self.dimensions)
            for each in sources or [source]
        ]

    def shapes(self) -> tuple[Shape, ...]:
        """The sphere, and then every form of every clump."""
        each = (shapes_of(name, clump, self.dimensions) for name, clump in self.clumps.items())
        return sum(each, (SPHERE,))

    def shapes_in(self, group: Group) -> list[Shape]:
        """Those that a group's grains have."""
        names = group.shape_shares()
        return [shape for shape in self.shapes() if shape.name in names]

    def has_clumps(self) -> bool:
        """Whether any of `groups` has."""
        return bool(self.clumps) and any(group.has_clumps for group in self.groups().values())

    def smallest_sphere(self, group: Grouping) -> float:
        """The least radius of a group's spheres, or of those that its clumps are made of."""
        return group.radius_limits()[0] * min(shape.smallest for shape in self.shapes_in(group))

    def mean_mass(self, group: Any) -> float:
        """Of a grain of one of `groups` that has a distribution of sizes."""
        volume: float = 4 / 3 * math.pi * group.sizes.moment(3, self.dimensions)
        return self.material(group.material).density * volume

    def _counted(self, packing: Grouping) -> Grouping:
        """The packing with the radii and the count that are simulated."""
        packing = similar_group(packing, self.coarse_graining, self.dimensions)
        if (mass := getattr(packing, "mass", None)) is None:
            return packing
        return packing.model_copy(update={"count": round(mass / self.mean_mass(packing))})

    def _resolved(self, group: Packing | Source) -> Grouping:
        """The group with its file read, or its vessel replaced by the box around that."""
        if isinstance(group, FromFile):
            return group.listed()
        if isinstance(group, Listed):
            return group.with_radii()
        if not isinstance(region := group.region, VesselRegion):
            return group
        walls = [wall for name in region.walls for wall in self.walls_of(name).values()]
        corners = np.concatenate([wall.bounds() for wall in walls])
        low = corners.min(axis=0)
        high = corners.max(axis=0)
        high[2] = low[2] + region.level * (high[2] - low[2])
        for axis, start, end in self.periods():
            if axis != 2:
                low[axis] = start
                high[axis] = end
        box = VesselBox.model_construct(min=tuple(low.tolist()), max=tuple(high.tolist()))
        return group.model_copy(update={"region": box})

    def material(self, name: str) -> Material:
        """The scene's material of this name, or else the library's, as it is simulated."""
        if name not in self.materials and name not in library():
            raise SceneError(f"materials.{name}", "grains are made of it, so it must stay")
        material = self.materials.get(name) or Material(preset=name)
        return self._as_simulated(material)

    def _as_simulated[T: (Material, Pair)](self, table: T) -> T:
        enlarged = similar_contacts(table, self.coarse_graining, self.dimensions)
        return softened(enlarged, self.softening)

    def with_simulated_stiffness(self) -> Self:
        """For a method's plan: with `soft.stiffness` to suit the enlarged grains."""
        if self.coarse_graining == 1:
            return self
        soft = similar_contacts(self.soft, self.coarse_graining, self.dimensions)
        return self.model_copy(update={"soft": soft})

    def interface(self, grain: str, other: str, at_wall: bool = False) -> Interface:
        """The numbers for contacts between two named materials."""
        named = [p for p in self.pairs.values() if sorted(p.materials) == sorted((grain, other))]
        named = [self._as_simulated(pair) for pair in named]
        return interface(self.material(grain), self.material(other), named, at_wall)
