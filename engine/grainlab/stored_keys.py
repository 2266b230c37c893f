"""The schema of checkpoints: the keys that a run file stores, apart from the names in the code.

A stored key never changes, because released files hold it. To rename a field, keep its key and
write `key="new_name"`. A key that an older file lacks leaves its field at the default.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np


class StoredKeys:
    """The stored keys of one type, and the field that each holds."""

    def __init__(self, *keys_named_as_their_fields: str, **field_of_key: str) -> None:
        self._fields = {key: key for key in keys_named_as_their_fields} | field_of_key

    def save(self, item: object) -> dict[str, Any]:
        """An object's fields, by stored key."""
        return {key: getattr(item, field) for key, field in self._fields.items()}

    def load(self, stored: Mapping[str, Any]) -> dict[str, Any]:
        """Stored values, by the name of their field."""
        return {field: stored[key] for key, field in self._fields.items() if key in stored}

    def save_table(self, table: np.ndarray) -> np.ndarray:
        """A view of a structured array, whose columns have their stored keys."""
        keys = {field: key for key, field in self._fields.items()}
        return table.view([(keys[name], table.dtype[name]) for name in table.dtype.names or ()])

    def load_table(self, stored: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """The reverse of `save_table`, as a copy."""
        table = np.zeros(stored.shape, dtype)
        for key in stored.dtype.names or ():
            table[self._fields[key]] = stored[key]
        return table


# The key "seat" holds three further fields; see `State.checkpoint`.
GRAINS = StoredKeys(
    "velocity", "spin", "id", "group", "material", "radius", "mass",
    place="position_radius",
    turned="integrated_spin",
    wrapped="image_offset",
    carrier="attached_to",
)  # fmt: skip
CLUMPS = StoredKeys("shape", "orientation")  # of the grains, if the scene has any clump
MEMBERS = StoredKeys("allowed_overlap", "overlap_allowed_since")
CLOCK = StoredKeys(
    "steps", "time_step", "stride",
    since_steps="epoch_step",
    since_time="epoch_time",
)  # fmt: skip
BONDS = StoredKeys(
    "first", "second", "status",
    formed="initial_length",
    rest="rest_length",
    stiff="modulus_factor",
    strong="strength_factor",
    inset="contact_offset",
)  # fmt: skip
FROZEN_GRAINS = StoredKeys("id", "velocity", "spin")
SOURCE_STATE = StoredKeys("emitted", "due", "missed", "until", "mass_due")
RECYCLING = StoredKeys("dropped", "collected")
PROBE = StoredKeys("due", sums="last_totals", sums_at="last_totals_time")

WALLS = StoredKeys(
    legs="segments",
    lags="pose_offsets",
    glide="transition",
    born="generation",
    former="former_sizes",
    sliding="slider_speeds",
)
MOTION_SEGMENTS = StoredKeys(
    "start", "ramp", "velocity", "spin", "omega", "phase",
    "belt_direction", "belt_speed", "hinge_angle", "earlier_hinge_angle",
    rest="start_pose",
    about="pivot_and_axis",
    swing="amplitude",
    swing_ramp="amplitude_ramp",
    push="knock_velocity",
    push_duration="knock_duration",
    push_interval="knock_interval",
    push_count="knock_count",
)  # fmt: skip
TRANSITION = StoredKeys("length", "rate", left="remaining")

SOFT_PLAN = StoredKeys(
    "law", "stiffness", "time_step", "speed", "overlap", "accurate_step", "least_restitution",
    "is_live", "relaxes",
    damped="damped_overlap",
)  # fmt: skip
SOFT_HISTORY = StoredKeys("shear", "torsion", "force", "creep")
VERLET_SKIN = StoredKeys("levers", place="spheres", poses="wall_poses")

_SUBSTEP = {
    "step": "step",
    "last": "last_step",
    "done": "elapsed",
    "span": "substep",
    "end": "end_time",
    "shift": "wall_shift",
    "turn": "wall_turn",
}

CD_PLAN = StoredKeys(
    "time_step", "speed", "acceleration", "tolerance", "sweeps", "automatic_step", "elastic",
    "for_cohesion", "quality", "is_over_relaxed",
    overtime="may_extend",
)  # fmt: skip
CD_PROGRESS = StoredKeys(
    "seed", "sweeps", "residual", "updates", "builds", "must_build", "is_divided", "lasted",
    solved="solved_substep",
    travel="wall_travel",
    travelled="wall_travel_since_build",
    fresh="is_just_built",
    pressed="blocking",
    missed="missed_tolerance",
    unconverged="unconverged_share",
    crushed="too_deep",
    **_SUBSTEP,
)  # fmt: skip

HARD_PLAN = StoredKeys(
    "time_step", "speed", "rest_speed", "automatic_step", "loaded", "crowd_friction"
)
HARD_PROGRESS = StoredKeys(
    "stage", "cursor", "logged", "crushed", "collisions", "guarded", "virial",
    pressed="blocking",
    used="pool_used",
    relistings="renewals",
    **_SUBSTEP,
)  # fmt: skip
HARD_LISTS = StoredKeys("pool", "images", pages="states", anchors="bounds")
HARD_CELLS = StoredKeys("heads", "scale", "found", across="per_period")
EVENT_STATES = StoredKeys(
    "stamp", "bucket", "level",
    partner="next_event",
    mate="partner",
    meet="collision_time",
    seen="partner_stamp",
    resting="resting_on",
    last="last_collision",
    crowd="collapse_count",
    start="list_start",
    count="list_length",
    room="list_capacity",
    leeway="wall_clearance",
    lever="wall_lever",
    key="cell_key",
    next="next_in_bucket",
    listed="listed_stamp",
)  # fmt: skip
COLLISION_LOG = StoredKeys(log="collisions", pushes="wall_impulses")

BTR_PLAN = StoredKeys("time_step", "speed")
