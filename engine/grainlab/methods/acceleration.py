"""The one stage at which body forces enter the kernels: gravity, and those of `body_forces/`."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from grainlab.body_forces.stage import hold_of
from grainlab.compiled.jit import inline
from grainlab.compiled.records import Vector, records
from grainlab.compiled.simd import Lanes, first_three, load, pack
from grainlab.compiled.vectors import dot
from grainlab.grains import FREE, GrainArrays
from grainlab.state import State


class BodyAcceleration(NamedTuple):
    gravity: Vector
    others: np.ndarray  # `State.body_acceleration`, which has no rows if gravity is all
    # The addresses that `CompiledForces.bind` gives, if a script has added numba forces.
    callback: int = 0
    context: int = 0


def body_acceleration_in(state: State, gravity: Vector, method: str) -> BodyAcceleration:
    """For one call of a kernel."""
    if state.compiled_forces is None or not len(state.grains.id):
        return BodyAcceleration(gravity, state.body_acceleration)
    if len(state.step_acceleration) != len(state.grains.id):
        state.step_acceleration = records(len(state.grains.id))
    middle = hold_of(method, 1, state.clock.time_step).middle
    addresses = state.compiled_forces.bind(
        state.grains, state.box, state.body_acceleration, state.step_acceleration, middle
    )
    return BodyAcceleration(gravity, state.step_acceleration, *addresses)


@intrinsic
def _call_back(typing: Any, function: Any, address: Any, time: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shape = ir.FunctionType(ir.IntType(64), [ir.IntType(64), ir.DoubleType()])
        return builder.call(builder.inttoptr(values[0], shape.as_pointer()), values[1:])

    return types.int64(types.int64, types.int64, types.float64), lower


@inline
def update_for_step(body: BodyAcceleration, time: float) -> bool:
    """Call any compiled forces, at the start of a step. Returns whether the step may be taken."""
    return body.callback == 0 or _call_back(body.callback, body.context, time) == 0


@inline
def is_uniform(body: BodyAcceleration) -> bool:
    """Whether all free grains have the same acceleration."""
    return len(body.others) == 0


@inline
def acceleration_of(body: BodyAcceleration, i: int) -> Lanes:
    """Of a free grain, as a record whose fourth number is 0."""
    gravity = pack(body.gravity[0], body.gravity[1], body.gravity[2], 0.0)
    return gravity if is_uniform(body) else gravity + load(body.others, i)


@inline
def acceleration_along(
    body: BodyAcceleration, grains: GrainArrays, i: int, normal: Vector
) -> float:
    """Of any grain. It is 0 for one that is not free."""
    along = dot(first_three(acceleration_of(body, i)), normal)
    return along if grains.attached_to[i] == FREE else 0.0
