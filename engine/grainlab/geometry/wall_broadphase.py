"""The broad phase for walls: finding the patches and triangles that may be near a point."""

import math
from typing import Any, NamedTuple

import numpy as np

from grainlab.compiled.gather import eight_rows, gather, rows_at_most
from grainlab.compiled.jit import inline, kernel, routine
from grainlab.compiled.records import LANES, RADIUS, Vector
from grainlab.compiled.simd import Lanes, absolute, maximum, movemask
from grainlab.compiled.vectors import (
    add_scaled,
    as_vector,
    dot,
    row,
    scale,
    set_row,
    sub,
    unsigned,
)
from grainlab.geometry.minimum_image import is_periodic, minimum_image
from grainlab.geometry.patches import TRIANGLE, least_distance_squared
from grainlab.geometry.periodic_box import PeriodicBox
from grainlab.geometry.pose import AXIS, ORIGIN, U, V, to_wall, to_world
from grainlab.geometry.wall_contact import from_nearest_image, wall_contact

ALL_GROUPS = -1
_ALL_LANES = (1 << LANES) - 1
_SLACK = 1 + 1e-6  # so that round-off in a lower bound cannot hide a patch


class WallArrays(NamedTuple):
    """The walls as kernels see them."""

    patches: np.ndarray  # of the enabled walls, at their present size; triangles come last
    poses: np.ndarray  # of each wall
    surface: np.ndarray  # SOLID, STICKY or ABSORBING
    generation: np.ndarray  # the number of the change at which each wall appeared
    bvh: np.ndarray  # a node for each patch that is no triangle, then the meshes' trees
    belts: np.ndarray  # a record for each patch, or none if no wall is a belt; see `belts.py`
    belt_speed: np.ndarray  # of each wall
    acts_on: np.ndarray  # by group of grains and wall; it has no rows if all act on all
    group: int  # whose walls the searches find, or ALL_GROUPS

    def copy(self) -> WallArrays:
        """Walls that can be moved without moving these."""
        return self._replace(patches=self.patches.copy(), poses=self.poses.copy())


@inline
def seen_by(walls: WallArrays, group: int) -> WallArrays:
    """The same walls, of which a search finds only those that act on a group."""
    return WallArrays(
        walls.patches, walls.poses, walls.surface, walls.generation, walls.bvh, walls.belts,
        walls.belt_speed, walls.acts_on, group,
    )  # fmt: skip


@inline
def _acts_on(walls: WallArrays, group: int, patch: int) -> bool:
    if len(walls.acts_on) == 0 or group == ALL_GROUPS:
        return True
    return bool(walls.acts_on[group, walls.patches[patch].wall])


@inline
def distance_to_image_boundary(patch: Any, pose: np.ndarray, box: PeriodicBox, p: Vector) -> float:
    """How far a point is from where another periodic image of a patch becomes the nearest.

    It is infinite for a triangle, since those are cut so small that they are out of reach by then.
    """
    arm = minimum_image(box, sub(p, row(pose, ORIGIN)))
    least = math.inf
    for axis in range(3):
        if box.period[axis] > 0 and patch.kind != TRIANGLE:
            least = min(least, box.period[axis] / 2 - abs(arm[axis]))
    return least


@inline
def _box_gap_squared(node: Any, pose: np.ndarray, box: PeriodicBox, local: Vector) -> Any:
    """The square of the distance from a node's box, for a point of its wall's frame or lanes."""
    half = as_vector(node.half)
    d = sub(local, as_vector(node.middle))
    if is_periodic(box):  # take the box around the node's box, along the world's axes
        d = minimum_image(box, to_world(pose, d))
        u = _absolute(row(pose, U))
        v = _absolute(row(pose, V))
        half = add_scaled(
            add_scaled(scale(u, half[0]), v, half[1]), _absolute(row(pose, AXIS)), half[2]
        )
    x, y, z = sub(_absolute(d), half)
    gap = (maximum(0.0, x), maximum(0.0, y), maximum(0.0, z))
    return dot(gap, gap)


@inline
def _absolute(a: Vector) -> Vector:
    return absolute(a[0]), absolute(a[1]), absolute(a[2])


@routine
def _search_bvh(
    walls: WallArrays, cursor: int, box: PeriodicBox, p: Vector, reach: float, clearance: float
) -> tuple[int, int, float]:
    wall = -1
    local = p
    clearance_squared = clearance * clearance
    while cursor < len(walls.bvh):
        node = walls.bvh[cursor]
        pose = walls.poses[node.wall]
        if node.wall != wall:
            wall = node.wall
            local = to_wall(pose, sub(p, row(pose, ORIGIN)))
        gap_squared = _box_gap_squared(node, pose, box, local)
        if not gap_squared <= reach * reach:
            cursor = node.skip
            clearance_squared = min(clearance_squared, gap_squared)
        elif node.patch >= 0:
            return cursor + 1, node.patch, math.sqrt(clearance_squared)
        else:
            cursor += 1
    return cursor, -1, math.sqrt(clearance_squared)


@inline
def next_patch(
    walls: WallArrays, cursor: int, box: PeriodicBox, p: Vector, reach: float, clearance: float
) -> tuple[int, int, float]:
    """Iterate over the patches that may be within `reach` of `p`, starting with `cursor` 0.

    Returns the next cursor; a patch, or -1 at the end; and `clearance`, lowered to the least
    distance of any that was skipped.
    """
    while cursor < len(walls.bvh):
        if walls.bvh[cursor].wall < 0:
            patch = cursor
            cursor += 1
        else:
            cursor, patch, clearance = _search_bvh(walls, cursor, box, p, reach, clearance)
        if patch >= 0 and _acts_on(walls, walls.group, patch):
            return cursor, patch, clearance
    return cursor, -1, clearance


@inline
def _patches_near_eight(
    walls: WallArrays, box: PeriodicBox, p: Vector, reach: Lanes, nearby: np.ndarray
) -> int:
    """List the patches that may be within reach of any of eight points, and return their number.

    An entry is the patch × 256 + a bit for each point. Consecutive grains lie close together, so
    they go down the BVH as one (packet traversal).
    """
    reach_squared = reach * reach * _SLACK
    count = 0
    cursor = 0
    wall = -1
    local = p
    while cursor < len(walls.bvh):
        node = walls.bvh[unsigned(cursor)]
        index = cursor
        bits = _ALL_LANES
        cursor += 1
        if node.wall >= 0:
            pose = walls.poses[unsigned(node.wall)]
            if node.wall != wall:
                wall = node.wall
                local = to_wall(pose, sub(p, row(pose, ORIGIN)))
            bits = movemask(_box_gap_squared(node, pose, box, local) < reach_squared)
            cursor = cursor if bits else node.skip
            index = node.patch if bits else -1
        if index >= 0:
            patch = walls.patches[unsigned(index)]
            pose = walls.poses[unsigned(patch.wall)]
            nearest_image = to_wall(pose, from_nearest_image(patch, pose, box, p))
            bits &= ~movemask(least_distance_squared(patch, nearest_image) > reach_squared)
            nearby[count] = index << LANES | bits
            count += bits != 0
    return count


@kernel
def list_near(
    walls: WallArrays,
    box: PeriodicBox,
    spheres: np.ndarray,
    groups: np.ndarray,
    margin: float,
    nearby: np.ndarray,
    found: np.ndarray,
    offsets: np.ndarray,
) -> int:
    """See `WallSet.near`. `nearby` is scratch, with two entries for each patch, and one more."""
    count = 0
    for start in range(0, len(spheres), LANES):
        centres, radii = gather(spheres, rows_at_most(eight_rows(start), len(spheres) - 1))
        listed = _patches_near_eight(walls, box, centres, radii + margin, nearby)
        for i in range(start, min(start + LANES, len(spheres)) if listed else 0):
            p = row(spheres, i)
            reach = spheres[i, RADIUS] + margin
            group = groups[i] if len(groups) else walls.group
            own = listed  # its entries are copied to here, without a branch
            for entry in nearby[:listed]:
                nearby[unsigned(own)] = entry
                own += entry >> (i - start) & 1
            for entry in nearby[listed:own]:
                patch = walls.patches[entry >> LANES]
                offset = wall_contact(patch, walls.poses[patch.wall], box, p).offset
                if dot(offset, offset) < reach * reach and _acts_on(walls, group, entry >> LANES):
                    if count < len(offsets):
                        found[0, count] = i
                        found[1, count] = entry >> LANES
                        set_row(offsets, count, offset)
                    count += 1
    return count
