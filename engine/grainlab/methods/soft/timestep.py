"""Choosing the stiffness and the time step for a scene, and refusing a step that is unstable."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from grainlab.errors import SceneError
from grainlab.methods.scales import (
    ROUND_STEPS,
    STILL_SPEED,
    bed_load,
    cohesive_grains,
    hardest_impact,
)
from grainlab.methods.soft.contact_laws.dispatch import LAWS, check_law
from grainlab.methods.soft.damping import LEAST_RESTITUTION, dashpot_for
from grainlab.methods.soft.step_limits import (
    NEARLY_ELASTIC,
    Body,
    Limits,
    bodies_in,
    bond_limits,
    impact_limits,
    impacts_among,
)
from grainlab.scene.document import Scene
from grainlab.scene.speed_estimates import falling_speed, is_lone_shot
from grainlab.schema.contact_laws import reads_stiffness
from grainlab.schema.extent import content_bounds
from grainlab.state import State
from grainlab.units.conversion import pretty, round_down

_COHESIVE_STIFFNESS = (
    20.0  # over F_C / d_C, so that the spring stores 1/40 of the energy of parting
)
_ROUNDING_UP = 1.16  # at live quality, a step this much longer is taken if it is a round one
# The overlap of a fall through the depth of the bed. Its foot then sinks by about 2 % of a radius.
_BED_OVERLAP = 0.25
# The slope in a drum is the bulk measure that soft springs lower most. This keeps it within 5 %.
_TURNED_BED_OVERLAP = 0.21
_LEAST_DAMPED_SHARE = 0.7  # a grain that is struck twice, or driven in by others, sinks deeper
_WORRYING_OVERLAP = 0.75  # of the radius; a warning comes a little before a run would stop, at 0.9


@dataclass(frozen=True)
class SoftPlan:
    law: str
    stiffness: float  # for a law that reads it
    time_step: float
    speed: float  # of the hardest impact
    overlap: float  # in that impact, over the radius
    accurate_step: float
    least_restitution: float
    damped_overlap: float = (
        0.0  # the overlap once damping is counted, over the depth that stops a run
    )
    is_live: bool = False  # whether the quality is
    relaxes: bool = False  # whether lasting contacts creep; see `creep.py`

    def summary(self) -> str:
        spring = f", stiffness {pretty(self.stiffness, 'N/m')}" if reads_stiffness(self.law) else ""
        return f"soft spheres, {self.law} law{spring}, time step {pretty(self.time_step, 's', 4)}"

    def advice(self) -> list[str]:
        notes = []
        if self.damped_overlap > _WORRYING_OVERLAP:
            key, cure = (
                ("stiffness", "raise it")
                if reads_stiffness(self.law)
                else ("law", "raise young_modulus")
            )
            notes.append(
                f"soft.{key}: an impact at "
                f"{pretty(self.speed, 'm/s', 2)} would overlap {self.damped_overlap:.0%} of a "
                f"radius, and the run stops at 90%; {cure}"
            )
        if self.time_step > 2 * self.accurate_step:
            notes.append(
                "soft.time_step: stable, but too long for restitution to be accurate; "
                f"use {pretty(self.accurate_step, 's', 4)}, or leave it out"
            )
        if self.least_restitution < LEAST_RESTITUTION and not self.is_live:
            notes.append(
                f"materials: a restitution below {LEAST_RESTITUTION} acts as that value in soft "
                "spheres, and makes them slow; raise it, or choose live quality, to speed them up"
            )
        return notes


def make_plan(stages: Sequence[Scene], state: State, earlier: SoftPlan | None) -> SoftPlan:
    """The plan for `stages[0]`. The later stages are checked, and size an automatic spring."""
    for stage in stages:
        check_law(stage.soft.law)
    in_flight = falling_speed(
        stages[0], state.grains.position_radius[:, :3], state.grains.velocity[:, :3]
    )
    bodies = [bodies_in(stage, state) for stage in stages]
    still = STILL_SPEED * max((body.radius for body in bodies[0]), default=0.01)
    cohesions = [cohesion for stage in stages for cohesion in cohesive_grains(stage)]
    snap_speed = max((math.sqrt(2 * b.force * b.range / b.mass) for b in cohesions), default=0.0)
    speeds = [max(hardest_impact(stage, state) or still, in_flight, snap_speed) for stage in stages]

    # A spring must store little beside the energy of cohesion, and bear its share of a piston.
    needed = [
        0.0,
        *(_COHESIVE_STIFFNESS * cohesion.force / cohesion.range for cohesion in cohesions),
    ]
    for stage, speed, group in zip(stages, speeds, bodies, strict=True):
        is_live = stage.quality == "live" and "overlap" not in stage.soft.model_fields_set
        # At live quality, a spring that is just stiff enough for the impacts would let a bed sag.
        gravity, depth = bed_load(stage, state)
        fall = math.sqrt(2 * gravity * depth)
        bed_speed = fall / _bed_overlap(stage) if is_live else 0.0
        overlap = stage.soft.overlap / (_damped_share(stage, group) if is_live else 1.0)
        for body in group:
            if math.isfinite(body.mass):
                needed.append(body.mass * (speed / (overlap * body.radius)) ** 2)
                needed.append(body.mass * bed_speed**2 / body.radius**2)
                needed.append(
                    _share_of_load(stage, body.radius) / (stage.soft.overlap * body.radius)
                )
    automatic = float(f"{max(needed):.2g}") or 1.0
    if earlier and automatic < earlier.stiffness < 2 * automatic:
        automatic = earlier.stiffness  # a loaded pile sags if it softens, so not for a small gain

    plans = [_plan(*stage, automatic, state) for stage in zip(stages, bodies, speeds, strict=True)]
    return plans[0]


def _bed_overlap(scene: Scene) -> float:
    walls = scene.all_walls().values()
    has_drum = any(wall.enabled and wall.motion.spin and wall.shape == "cylinder" for wall in walls)
    return _TURNED_BED_OVERLAP if has_drum else _BED_OVERLAP


def _damped_share(scene: Scene, bodies: list[Body]) -> float:
    """The most that the dashpot leaves of the overlap of an impact."""
    law = scene.soft.law
    restitutions = {impact.interface.restitution for impact in impacts_among(scene, bodies)}
    damping = dashpot_for(max(restitutions, default=1.0), law, True).a
    return max(LAWS[law].damped_overlap(1.0, damping), _LEAST_DAMPED_SHARE)


def _share_of_load(scene: Scene, radius: float) -> float:
    """The most that one grain is likely to bear of what a driven wall presses with."""
    low, high = content_bounds(scene)
    most = 0.0
    for wall in scene.all_walls().values():
        if wall.enabled and wall.motion.mass:
            load = abs(wall.motion.force) + wall.motion.mass * math.hypot(*scene.gravity)
            across = min(wall.extent, float(np.linalg.norm(high - low)) / 4) / radius
            most = max(most, load * min(8 / max(across, 1) ** (scene.dimensions - 1), 1.0))
    return most


def _plan(
    scene: Scene, bodies: list[Body], speed: float, automatic: float, state: State
) -> SoftPlan:
    soft = scene.soft
    impacts = list(impacts_among(scene, bodies))
    stiffness = soft.stiffness or automatic
    limits = [impact_limits(scene, impact, stiffness, speed) for impact in impacts]
    given_step = soft.time_step
    if limits and reads_stiffness(soft.law) and not soft.stiffness:
        longest = min(limit.accurate_step for limit in limits)
        if scene.quality == "live" and not given_step and not len(state.bonds):
            given_step = round_down(_ROUNDING_UP * longest, ROUND_STEPS)
        if given_step and given_step > longest:  # so the spring is softened to suit the step
            stiffness *= (longest / given_step) ** 2
            limits = [impact_limits(scene, impact, stiffness, speed) for impact in impacts]

    limits += bond_limits(scene, state, stiffness)
    accurate, safe, overlap, damped_overlap = np.array(limits or [Limits(1e-3, math.inf)]).T
    if is_lone_shot(scene):  # it has no other to meet head on
        head_on = hardest_impact(scene, state) - hardest_impact(scene, state, meeting=False)
        damped_overlap *= 1 - head_on / speed
    accurate_step = round_down(accurate.min() * (1 + 1e-9), ROUND_STEPS)
    if soft.time_step and soft.time_step > safe.min():
        largest = pretty(round_down(safe.min(), tuple(np.arange(10, 100) / 10)), "s")
        raise SceneError(
            "soft.time_step",
            f"{pretty(soft.time_step, 's')} is unstable for these grains; the largest safe step "
            f"is {largest}. Use that or less, or leave it out to have it chosen",
        )
    least = min((impact.interface.restitution for impact in impacts), default=1.0)
    step = soft.time_step or accurate_step
    deepest = float(overlap.max())
    peak = float(damped_overlap.max())
    is_live = scene.quality == "live"
    is_numerical = reads_stiffness(soft.law) and not soft.stiffness and not len(state.bonds)
    relaxes = is_live and is_numerical and least < NEARLY_ELASTIC
    return SoftPlan(
        soft.law, stiffness, step, speed, deepest, accurate_step, least, peak, is_live, relaxes
    )
