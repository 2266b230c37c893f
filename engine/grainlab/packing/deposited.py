"""Packings that are rained down grain by grain, and so start at rest."""

import numpy as np

from grainlab.compiled.lanes import as_records
from grainlab.deposition.descent import RESTED
from grainlab.deposition.dropping import drop, empty_fates, world_of
from grainlab.deposition.sediment import empty_sediment, lay_all
from grainlab.deposition.touching import empty_notes
from grainlab.errors import SceneError
from grainlab.geometry.space import wrapping
from grainlab.geometry.walls import WallSet
from grainlab.packing.disordered import draw_radii
from grainlab.packing.room import Room
from grainlab.scene.document import Scene
from grainlab.scene.grains import Deposited


def fill(
    scene: Scene,
    name: str,
    packing: Deposited,
    room: Room,
    walls: WallSet,
    earlier: np.ndarray,
    seed: list[int],
) -> np.ndarray:
    """Rows of x, y, z and radius. The grains in `earlier` are fallen on, and stay put."""
    if not np.multiply(scene.gravity, room.space.free).any():
        raise SceneError(f"packings.{name}.kind", "needs gravity to deposit its grains; use dense")
    rng, count = np.random.default_rng(seed), packing.count
    radii = draw_radii(packing.radius, count, room.dimensions, rng)
    place = as_records(
        np.concatenate([earlier, np.column_stack([room.scatter(radii, rng), radii])])
    )
    place[:, :3] -= wrapping(room.space, place[:, :3])
    if not count:
        return place[:0]
    solid = walls.arrays._replace(surface=np.zeros_like(walls.arrays.surface))
    world, fates = world_of(scene, room.space, solid), empty_fates(count)
    bed = empty_sediment(room.space, len(place), place[:, 3].min(), place[:, 3].max())
    lay_all(bed, place, room.space, world.down, np.arange(len(earlier)))
    rows = np.arange(len(earlier), len(place))
    drop(world, bed, place, rows, rng.integers(2**62, size=count), True, empty_notes(1), fates)
    if astray := np.count_nonzero(fates.ending != RESTED):
        cause = f"{astray:,} of the {count:,} grains found no place to rest"
        raise SceneError(
            f"packings.{name}.count", f"{cause}; ask for fewer, or put a vessel under the region"
        )
    return place[len(earlier) :]
