"""Makes the grains of a scene's packings, clear of the walls and of each other."""

import zlib
from collections import Counter

import numpy as np

from grainlab.compiled.records import RADIUS, Vector, as_records
from grainlab.errors import SceneError
from grainlab.geometry.cell_list import close_pairs
from grainlab.geometry.periodic_box import minimum_images
from grainlab.geometry.wall_set import WallSet
from grainlab.grains import FREE, NewGrains, sphere_mass
from grainlab.packing import clump_growth, deposited, disordered, jammed, lattice, lining, sintering
from grainlab.packing.fill_region import FillRegion
from grainlab.packing.obstacles import Obstacles
from grainlab.packing.poses import Poses, ShapeMix
from grainlab.packing.vessel import VesselFillRegion
from grainlab.scene.document import Scene
from grainlab.schema.fields import MAX_GRAINS, UP
from grainlab.schema.frames import unit
from grainlab.schema.packings import (
    Blast,
    Dense,
    Deposited,
    Group,
    InRegion,
    Jammed,
    Lattice,
    Lining,
    Listed,
    Random,
    Source,
)
from grainlab.schema.regions import VesselBox, VesselRegion
from grainlab.shapes import quaternions
from grainlab.shapes.shape import member_spheres
from grainlab.state import State
from grainlab.system.limits import available_memory
from grainlab.units.conversion import pretty

Placed = Lattice | Random | Dense | Jammed | Lining
BYTES_PER_GRAIN = 2500  # at the peak, while the lists of a dense packing are rebuilt
_BYTES_IN = {"btr": 700, "cd": 4000}  # likewise, for the methods that differ
_INSIDE_A_WALL = 0.1  # overlap over the radius; a settled bed has less
_DEEPEST_START = 0.5  # overlap of listed grains, over the smaller radius


def seed_for(scene: Scene, name: str) -> list[int]:
    """Each group has its own random numbers, so editing one does not reshuffle the others."""
    return [scene.seed, zlib.crc32(name.encode())]


def check_count(scene: Scene, path: str, total: int) -> None:
    """Refuse a number of grains beyond the stated limit or this machine's memory."""
    if total > MAX_GRAINS:
        cause = f"makes {total:,} grains in all, and the limit is {MAX_GRAINS:,}"
        raise SceneError(path, f"{cause}; use fewer or larger grains")
    each = _BYTES_IN.get(scene.method, BYTES_PER_GRAIN)
    if total > 10_000 and total * each > (free := available_memory()):
        need = f"{total:,} grains need about {total * each / 1e9:.2g} GB of memory"
        cure = f"use at most {free // each:,}"
        raise SceneError(path, f"{need}, and {free / 1e9:.2g} GB is free; {cure}")


def fill_region_for(path: str, group: InRegion, state: State) -> FillRegion:
    """A group's region, once it is known to be wide enough for its largest grain."""
    solid = group.region
    largest = group.radius_limits()[1]
    if isinstance(group, Source | Lattice) and group.has_clumps:  # which leave room to turn
        largest *= ShapeMix(group, state.shapes, round(sum(state.box.free_axes))).reach
    assert not isinstance(solid, VesselRegion), "take groups from Scene.groups"
    region = FillRegion(solid, state.box, thin=isinstance(group, Source | Deposited))
    if isinstance(solid, VesselBox) and region.widest() >= largest:
        region = VesselFillRegion(solid, state.box, state.walls.seen_by(path.partition(".")[2]))
        if not region.volume():
            cause = "these walls do not stand all around any space below that level"
            raise SceneError(f"{path}.region", f"{cause}; close their sides, or use a box region")
    if region.widest() < largest * (1 - 1e-9):
        cause = f"0 grains fit: it is narrower than a grain, {pretty(2 * largest, 'm')}"
        raise SceneError(f"{path}.region", f"{cause}; enlarge it, or use smaller grains")
    return region


def set_moving(
    group: Group, spheres: np.ndarray, rng: np.random.Generator, poses: Poses | None
) -> NewGrains:
    """Grains at `spheres`, with the group's velocity."""
    count = len(spheres)
    velocity = group.velocity + group.thermal_speed * rng.standard_normal((count, 3))
    spin = np.zeros((count, 3))
    if isinstance(group, Listed):
        velocity += np.array(group.velocities or 0.0)
        spin += np.array(group.spins or 0.0)
    return NewGrains(spheres[:, :3], spheres[:, RADIUS], velocity, spin, *(poses or ()))


def _apply_spin(grains: NewGrains, spin: Vector, dimensions: int) -> None:
    """Its grains have one density. In 2D it can turn only about y."""
    if len(grains.radius):
        turning = np.multiply(spin, (1, 1, 1) if dimensions == 3 else (0, 1, 0))
        centre = np.average(grains.position, axis=0, weights=grains.radius**3)
        grains.velocity[:] += np.cross(turning, grains.position - centre)
        grains.spin[:] += turning


def _apply_blast(grains: NewGrains, blast: Blast, density: float) -> None:
    arms = grains.position - blast.origin
    nearest = np.argsort(np.linalg.norm(arms, axis=1), kind="stable")
    if len(nearest):
        masses = np.cumsum(sphere_mass(density, grains.radius[nearest]))
        rows = nearest[: np.argmin(np.abs(masses - blast.mass)) + 1]
        directions = [blast.direction or (arm if arm.any() else UP) for arm in arms[rows]]
        grains.velocity[rows] += blast.speed * np.array([unit(way) for way in directions])


def populate(scene: Scene, state: State) -> dict[str, float]:
    """Add every packing's grains to an empty state. Returns the volume of each one's region."""
    groups = scene.groups().items()
    packings = {path.partition(".")[2]: g for path, g in groups if not isinstance(g, Source)}
    regions = {}
    total = 0
    for name, packing in packings.items():
        if isinstance(packing, Listed):
            count = len(packing.positions)
        else:
            regions[name] = region = fill_region_for(f"packings.{name}", packing, state)
            count = _most_grains(scene, packing, region)
        total += count * max(len(shape.spheres) for shape in scene.shapes_in(packing))
        key = _amount_key(packing)
        check_count(scene, f"packings.{name}" + (f".{key}" if key else ""), total)

    # Those with the least freedom are placed first. Ids still follow the scene's order.
    placed: dict[str, np.ndarray] = {}
    poses: dict[str, Poses | None] = {}
    occupied = [np.zeros((0, 4))]
    for name, packing in sorted(packings.items(), key=lambda item: _placing_order(item[1])):
        mix = ShapeMix(packing, state.shapes, scene.dimensions)
        poses[name] = None
        if isinstance(packing, Listed):
            radii = np.broadcast_to(packing.radii, len(packing.positions))
            placed[name] = np.column_stack([packing.positions, radii])
            poses[name] = _listed_poses(packing, mix)
        else:
            earlier = np.concatenate(occupied)
            if isinstance(packing, Deposited):
                seed = seed_for(scene, name)
                placed[name] = deposited.fill(
                    scene, name, packing, regions[name], state.walls.seen_by(name), earlier, seed
                )
            else:
                obstacles = Obstacles(regions[name], state.walls.seen_by(name), earlier)
                placed[name], poses[name] = _fill(
                    scene, name, packing, regions[name], obstacles, mix
                )
        if packing.bonds is not None:
            placed[name] = sintering.drawn_together(
                placed[name], packing.bonds.shrink, scene.gravity
            )
        spheres = placed[name]
        if (own := poses[name]) is not None:
            spheres, _ = member_spheres(state.shapes, own.shape, spheres, own.orientation)
        occupied.append(spheres)

    for name, packing in packings.items():
        rng = np.random.default_rng([*seed_for(scene, name), 1])
        grains = set_moving(packing, placed[name], rng, poses[name])
        if any(packing.spin):
            _apply_spin(grains, packing.spin, scene.dimensions)
        if packing.blast is not None:
            _apply_blast(grains, packing.blast, scene.material(packing.material).density)
        state.add(grains, scene, name, packing.material, packing.is_held)
        if packing.stuck_to is not None:
            rows = np.flatnonzero(state.grains.group == state.groups.index(name))
            state.attach(rows, next(iter(scene.walls_of(packing.stuck_to))))
    state.bonds = sintering.form_bonds(scene, state, seed_for(scene, ".bonds"))
    if any(isinstance(packing, Listed) for packing in packings.values()):
        _check_overlaps(state)
    state.choose_members(scene)
    return {
        name: region.volume()
        for name, region in regions.items()
        if not isinstance(packings[name], Deposited)
    }


def allow_wall_overlaps(state: State) -> list[str]:
    """Allow the overlaps of grains that start inside a wall. Returns a note for each wall."""
    grain, patch = state.allow_initial_overlap(0.0, _INSIDE_A_WALL)
    found = Counter(
        (state.groups[group], wall)
        for group, _, wall in dict.fromkeys(
            (state.spheres.group[i], state.spheres.id[i], state.walls.path_of(p))
            for i, p in zip(grain, patch, strict=True)
        )
    )
    return [
        f"packings.{name}: {count:,} of its grains start inside {wall}, and will be eased out; "
        "move them clear of it"
        for (name, wall), count in found.items()
    ]


def _amount_key(packing: Group) -> str | None:
    """The key that says how many grains there are, if one does."""
    return next((key for key in ("mass", "count") if getattr(packing, key, None) is not None), None)


def _placing_order(packing: Group) -> int:
    return (Listed, Lining, Lattice, Jammed, Dense, Random, Deposited).index(type(packing))


def _most_grains(scene: Scene, packing: Placed | Deposited, region: FillRegion) -> int:
    if isinstance(packing, Deposited):
        return packing.count or 0
    if isinstance(packing, Lining):
        return lining.estimate_count(packing, region, WallSet(scene.walls_of(packing.stuck_to)))
    if isinstance(packing, Lattice):
        reach = max(shape.reach for shape in scene.shapes_in(packing))
        return lattice.most_sites(packing, region, reach)
    if isinstance(packing, Jammed):
        return jammed.estimate_count(packing, region)
    return disordered.estimate_count(packing, region)


def _listed_poses(packing: Listed, mix: ShapeMix) -> Poses | None:
    if not mix.has_clumps:
        return None
    poses = mix.upright(len(packing.positions))
    if packing.forms:
        poses.shape[:] = mix.indices[list(packing.forms)]
    if packing.orientations:
        given = quaternions.w_last(np.array(packing.orientations))
        poses.orientation[:] = quaternions.normalised(given)
    return poses


def _fill(
    scene: Scene,
    name: str,
    packing: Placed,
    region: FillRegion,
    obstacles: Obstacles,
    mix: ShapeMix,
) -> tuple[np.ndarray, Poses | None]:
    seed = seed_for(scene, name)
    try:
        if isinstance(packing, Lining):
            wall = WallSet(scene.walls_of(packing.stuck_to))
            return lining.fill(packing, region, wall, obstacles, seed), None
        if isinstance(packing, Lattice):
            spheres = lattice.fill(name, packing, region, obstacles, seed, mix.reach)
            rng = np.random.default_rng([*seed, 5])
            return spheres, mix.at_random(len(spheres), rng) if mix.has_clumps else None
        if isinstance(packing, Jammed):
            return jammed.fill(packing, region, obstacles, seed), None
        if mix.has_clumps:
            return clump_growth.fill(packing, region, obstacles, mix, seed)
        return disordered.fill(packing, region, obstacles, seed), None
    except disordered.DoesNotFit as short:
        key = "region" if isinstance(packing, Lattice | Lining | Jammed) else "packing_fraction"
        key = _amount_key(packing) or key
        if key == "mass":
            cause = f"only about {pretty(short.fitting * scene.mean_mass(packing), 'kg')} fits"
            cure = "ask for less, or enlarge the region"
            raise SceneError(f"packings.{name}.mass", f"{cause} in the region; {cure}") from None
        raise SceneError(
            f"packings.{name}.{key}",
            f"only {short.fitting} of the {short.wanted} grains fit in the region, clear of walls "
            "and other grains; ask for fewer or smaller grains, or enlarge the region",
        ) from None


def _check_overlaps(state: State) -> None:
    """Listed grains may overlap a little, as in a settled bed, but not so much as to explode."""
    grains = state.grains
    box = state.box
    fixed = grains.attached_to != FREE

    def path(row: int) -> str:
        index = row - np.argmax(grains.group == grains.group[row])
        return f"packings.{state.groups[grains.group[row]]}.positions.{index}"

    spheres = grains.position_radius
    owner = np.arange(len(spheres))
    if grains.shape.any():
        spheres, owner = member_spheres(state.shapes, grains.shape, spheres, grains.orientation)
    first, second = close_pairs(box, as_records(spheres), 0.0, fixed[owner])
    d = spheres[first, :3] - spheres[second, :3]
    distance = np.linalg.norm(minimum_images(box, d), axis=1)
    r1 = spheres[first, RADIUS]
    r2 = spheres[second, RADIUS]
    is_deep = r1 + r2 - distance > _DEEPEST_START * np.minimum(r1, r2)
    for hit in np.flatnonzero(is_deep & (owner[first] != owner[second])):
        earlier, later = sorted((int(owner[first[hit]]), int(owner[second[hit]])))
        raise SceneError(path(later), f"starts deep inside {path(earlier)}; move them apart")
