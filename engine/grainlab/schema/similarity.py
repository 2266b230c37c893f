"""How a scene's numbers follow `coarse_graining`, the factor that enlarges its grains.

The bulk keeps its density, its stresses and its speed of sound. So a contact's force grows as the
grain's cross-section, and its lengths and times as the grain's size.
"""

from typing import Any

from grainlab.schema.fields import Model
from grainlab.schema.packings import Lining
from grainlab.schema.sizes import Sized


def _multiplied[M: Model](model: M, factors: dict[str, float]) -> M:
    given = {key: value for key in factors if (value := getattr(model, key, None)) is not None}
    return model.model_copy(update={key: value * factors[key] for key, value in given.items()})


def similar_contacts[M: Model](table: M, factor: float, dimensions: int) -> M:
    """A material, a pair or the settings of soft spheres, for grains `factor` times as large."""
    if factor == 1:
        return table
    # A 2D layer is one grain thick, so it keeps its mass only if the solid is lighter.
    thinning = factor ** (dimensions - 3)
    factors = {
        "density": thinning,
        "young_modulus": thinning,
        "stiffness": factor ** (dimensions - 2),
        "cohesion_force": factor ** (dimensions - 1),
        "cohesion_range": factor,
        "dissipation": factor,
        "surface_energy": factor ** (dimensions - 2),
        "surface_tension": factor ** (dimensions - 2),
        "volume": factor**3,
    }
    if (liquid := getattr(table, "liquid", None)) is not None:
        table = table.model_copy(update={"liquid": _multiplied(liquid, factors)})
    return _multiplied(table, factors)


def softened[M: Model](table: M, factor: float) -> M:
    """A material or a pair whose modulus is divided by `factor`, and which collides as before.

    JKR's work of parting goes as (γ⁵/E²)^(1/3), and viscoelastic losses as A E^(2/5).
    """
    if factor == 1:
        return table
    same_collisions = {"surface_energy": factor**-0.4, "dissipation": factor**0.4}
    return _multiplied(table, {"young_modulus": 1 / factor} | same_collisions)


def similar_group[M: Model](group: M, factor: float, dimensions: int) -> M:
    """A packing or a source with radii for its sizes, and with fewer and larger grains."""
    if not isinstance(group, Sized) or (factor == 1 and group.diameter is None):
        return group
    # A lining covers a surface, which has one dimension less.
    fewer = factor ** (dimensions - isinstance(group, Lining))
    update: dict[str, Any] = {"diameter": None}
    if group.has_sizes:
        update["radius"] = group.sizes.enlarged(factor)
    if count := getattr(group, "count", None):
        update["count"] = max(round(count / fewer), 1)
    return _multiplied(group.model_copy(update=update), {"rate": 1 / fewer, "spacing": factor})
