"""Every kind of contact in a scene, numbered so that kernels can look one up."""

from typing import NamedTuple

import numpy as np

from grainlab.scene.document import Scene
from grainlab.scene.materials import Interface


class Kinds(NamedTuple):
    """A contact's kind is its first grain's material × `width` + a column.

    The column is the second grain's material, or `wall_column` of its wall.
    """

    interfaces: list[Interface]
    width: int
    wall_column: np.ndarray


def kinds_in(scene: Scene, materials: list[str]) -> Kinds:
    """The kinds for grains of these materials and the scene's walls."""
    walls = scene.all_walls().values()
    of_walls = list(dict.fromkeys(wall.material for wall in walls))
    interfaces: list[Interface] = []
    for name in materials:
        interfaces += [scene.interface(name, other) for other in materials]
        interfaces += [scene.interface(name, other or name, at_wall=True) for other in of_walls]
    columns = [len(materials) + of_walls.index(wall.material) for wall in walls]
    return Kinds(interfaces, len(materials) + len(of_walls), np.array(columns, np.int64))
