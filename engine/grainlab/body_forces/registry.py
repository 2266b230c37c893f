"""Every body force, by the key of its table in a scene."""

from grainlab.body_forces.base import BodyForce
from grainlab.body_forces.self_gravity import SelfGravity
from grainlab.registry import FORCE_GROUP, installed, load_classes, load_installed
from grainlab.schema.setup import Setup

BODY_FORCES: dict[str, type[BodyForce]] = load_classes(
    "grainlab.body_forces",
    {
        "fluid": "fluid.Fluid",
        "planet": "planet.Planet",
        "spin_up": "spin_up.SpinUp",
    },
)
_OTHER_KEYS = ("probes", "knobs", "view", "recording", "timeline", "studies", "variants", "files")
_TAKEN = {*BODY_FORCES, *Setup.model_fields, *dir(Setup), *_OTHER_KEYS, "hand"}
BODY_FORCES |= load_installed(installed(FORCE_GROUP, _TAKEN), BodyForce)


def body_forces_of(scene: Setup) -> dict[str, BodyForce]:
    """Those that a scene turns on, by their keys."""
    tables = {key: getattr(scene, key, None) for key in BODY_FORCES}
    forces = {key: force for key, force in tables.items() if force is not None}
    return forces | ({"self_gravity": SelfGravity()} if scene.self_gravity else {})
