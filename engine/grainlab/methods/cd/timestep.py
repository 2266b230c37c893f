"""Choosing the time step, and when the solver stops."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from grainlab.grains import FREE
from grainlab.methods.cd.step_params import StoppingRule
from grainlab.methods.scales import ROUND_STEPS, bed_load, cohesive_grains, scales_of
from grainlab.scene.document import Scene
from grainlab.schema.quality import Quality
from grainlab.state import State
from grainlab.units.conversion import pretty, round_down


class _Effort(NamedTuple):
    """What a quality makes of the automatic step and of the solver."""

    # Radii that a grain moves in a step. The law takes a normal as fixed through a step
    # (section 1.6), so it must move little against its radius.
    fall: float  # from rest
    flight: float  # at the greatest speed
    # Of √(m d_C / F_C), in which the cohesive force moves a grain through its range.
    cohesion_step: float
    sweeps: int  # usually at most; with a warm start, far fewer are enough for most steps
    extra_updates: float  # these two are those of `StoppingRule`
    bad_error: float


_EFFORTS: dict[Quality, _Effort] = {
    "live": _Effort(1e-2, 1.3, 0.4, 5, 0.0, 0.1),
    "normal": _Effort(2e-3, 0.4, 0.15, 200, 1e5, 3e-3),
    "precise": _Effort(5e-4, 0.2, 0.075, 400, 1e5, 3e-3),
}
# N Δt √(a/r), at which a bed settles within a few bounces, and is under 3 % too dense.
_STIFF_STEP = 2.2
# Of the normal and the tangential impulses, at live quality. With these, five sweeps by colour
# leave the overlaps and the flows that ten random ones do. At 1.4, a bin flows 8 % too fast.
_RELAXATION = (1.6, 1.3)
_MOST_SWEEPS = 2.0  # times the usual; beyond that, a shorter step is the cheaper cure
_INACCURATE = 6  # a step of this many automatic ones gets a warning


@dataclass(frozen=True)
class CdPlan:
    time_step: float
    speed: float  # of the hardest impact
    acceleration: float
    tolerance: float  # 0 when the number of sweeps is fixed
    sweeps: int  # at most
    may_extend: bool  # whether it goes on beyond that while the velocity error is too large
    automatic_step: float
    elastic: bool  # whether any grains are meant to lose no energy
    for_cohesion: bool  # whether that is what sets the step
    quality: Quality = "normal"
    is_over_relaxed: bool = False  # and swept by colour

    def stopping_rule(self) -> StoppingRule:
        effort = _EFFORTS[self.quality]
        relaxation = _RELAXATION if self.is_over_relaxed else (1.0, 1.0)
        if not self.may_extend:
            return StoppingRule(self.tolerance, self.sweeps, 0.0, math.inf, False, relaxation)
        is_rough = self.quality == "live"
        return StoppingRule(
            self.tolerance,
            self.sweeps,
            effort.extra_updates,
            effort.bad_error,
            is_rough,
            relaxation,
        )

    def summary(self) -> str:
        why = " for the cohesion" * self.for_cohesion
        stop = f"{self.sweeps:,} iterations a step"
        if self.tolerance:
            stop = f"tolerance {self.tolerance:g} or {stop}"
        return f"contact dynamics, time step {pretty(self.time_step, 's', 4)}{why}, {stop}"

    def advice(self) -> list[str]:
        notes = []
        if self.elastic:
            notes.append(
                "method: CD loses energy where impacts overlap in time, so elastic grains cool; "
                "hard spheres keep it"
            )
        if self.time_step > _INACCURATE * self.automatic_step:
            cure = f"use {pretty(self.automatic_step, 's', 4)}, or leave it out"
            notes.append(
                f"cd.time_step: so long that fast or cohesive grains will be inaccurate; {cure}"
            )
        return notes


def _stiff_step(scene: Scene, state: State, radius: float) -> float:
    """The longest step at which the usual few sweeps hold up the bed, or 0 if it bears no load.

    Too few make grains act as springs, whose stiffness goes as the sweeps over Δt².
    A bed of N layers then sags and bounces in proportion to N² a Δt² / sweeps, where a is gravity
    and twice what force-driven walls add to the load on each unit of its mass.
    """
    g, depth = bed_load(scene, state)
    mass = state.grains.mass[state.grains.attached_to == FREE].sum()
    driven = [wall.motion for wall in scene.all_walls().values() if wall.enabled]
    load = sum(abs(each.force) + each.mass * g for each in driven if each.mass)
    acceleration = g + (2 * load / mass if mass else 0.0)
    layers = depth / (2 * radius)
    return _STIFF_STEP * math.sqrt(radius / acceleration) / layers if acceleration * layers else 0.0


def make_plan(scene: Scene, state: State) -> CdPlan:
    cd = scene.cd
    effort = _EFFORTS[scene.quality]
    scales = scales_of(scene, state)
    for_motion = scales.step(effort.fall, effort.flight)
    sweeps = effort.sweeps
    if scene.quality == "live" and (stiff_step := _stiff_step(scene, state, scales.radius)):
        for_motion = min(for_motion, round_down(stiff_step * _MOST_SWEEPS**0.5, ROUND_STEPS))
        shortfall = ((cd.time_step or for_motion) / stiff_step) ** 2
        sweeps = round(sweeps * min(max(shortfall, 1.0), _MOST_SWEEPS))
    for_cohesion = [
        effort.cohesion_step * math.sqrt(cohesion.mass * cohesion.range / cohesion.force)
        for cohesion in cohesive_grains(scene)
    ]
    automatic = round_down(min([for_motion, *for_cohesion]), ROUND_STEPS)
    step = cd.time_step or automatic
    scales.check("cd.time_step", step)
    return CdPlan(
        time_step=step,
        speed=scales.speed,
        acceleration=scales.acceleration,
        tolerance=0.0 if cd.iterations else cd.tolerance,
        sweeps=cd.iterations or cd.max_iterations or sweeps,
        may_extend=not cd.iterations and cd.max_iterations is None,
        automatic_step=automatic,
        elastic=any(scene.material(g.material).restitution > 0.99 for g in scene.groups().values()),
        for_cohesion=not cd.time_step and automatic < for_motion,
        quality=scene.quality,
        is_over_relaxed=scene.quality == "live" and not cd.iterations,
    )
