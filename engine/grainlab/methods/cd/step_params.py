"""What holds for a whole call of the kernel."""

from typing import NamedTuple

from grainlab.compiled.records import Vector
from grainlab.methods.acceleration import BodyAcceleration

TOUCHING = 1e-6  # a gap below this share of the radius is closed


class StoppingRule(NamedTuple):
    """The velocity error is the radii that a contact sinks in a substep, or parts as it pushes."""

    tolerance: float  # of the residual; 0 for a fixed number of sweeps
    most_sweeps: int
    extra_updates: float  # of contacts, up to which it goes on past that if it has not converged
    bad_error: float  # a velocity error for which it goes on much further, or infinity
    is_rough: bool  # whether it is meant to stop short of its tolerance, unless the error is bad
    relaxation: tuple[float, float]  # see `update_impulses`; the last sweep has none


class StepParams(NamedTuple):
    epoch_time: float
    dt: float
    body: BodyAcceleration
    speed: float  # of the hardest impact
    acceleration: float  # of gravity, or of a wall if that is more
    stopping_rule: StoppingRule
    is_live: bool  # whether the quality is: steps are long, and deep overlaps of grains are undone
    undoes_overlaps: bool  # deep ones between grains, which are otherwise kept
    has_sliders: bool  # whether any wall is driven by a force
    held: int  # row of the grain that the mouse holds, or -1
    target: Vector
