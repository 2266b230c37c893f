"""A script's numba forces, as one C function that the kernels call at the start of each step.

The kernels know only its address, so adding a force does not compile them again. It finds the
grains through a context of addresses, which `bind` renews before each call of a kernel.
"""

from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from numba import carray, types
from numba.extending import intrinsic

from grainlab.geometry.periodic_box import PeriodicBox
from grainlab.grains import FREE, REMOVED, GrainArrays
from grainlab.scripting.forces import ForceFunction, GrainColumns

_ARRAYS = ("position_radius", "velocity", "spin", "radius", "mass", "id", "group", "attached_to")
_CONTEXT = np.dtype(
    [
        *((name, "i8") for name in _ARRAYS),
        ("by_id", "i8"),  # the rows in order of id
        ("held", "i8"),  # the acceleration from the other body forces, or 0 if there are none
        ("total", "i8"),  # where the sum goes
        ("rows", "i8"),
        ("failed", "i8"),
        ("middle", "f8"),  # see `Hold`
        ("free_axes", "f8", 3),
        ("period_start", "f8", 3),
        ("period", "f8", 3),
    ]
)


@intrinsic
def _pointer(typing: Any, address: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(types.voidptr))

    return types.voidptr(types.int64), lower


@numba.njit
def _gather(context: Any) -> tuple[np.ndarray, GrainColumns]:
    """The rows that are present, and copies of their values."""
    size = context.rows
    attached_to = carray(_pointer(context.attached_to), size, np.int64)
    places = carray(_pointer(context.position_radius), (size, 4), np.float64)
    velocities = carray(_pointer(context.velocity), (size, 4), np.float64)
    spins = carray(_pointer(context.spin), (size, 4), np.float64)
    by_id = carray(_pointer(context.by_id), size, np.int64)
    rows = by_id[attached_to[by_id] != REMOVED]
    position = np.empty((len(rows), 3))
    velocity = np.empty((len(rows), 3))
    spin = np.empty((len(rows), 3))
    for k, i in enumerate(rows):
        for axis in range(3):
            position[k, axis] = places[i, axis] + context.middle * velocities[i, axis]
            if context.period[axis] > 0:
                periods = (places[i, axis] - context.period_start[axis]) / context.period[axis]
                position[k, axis] -= np.floor(periods) * context.period[axis]
            velocity[k, axis] = velocities[i, axis]
            spin[k, axis] = spins[i, axis]
    ids = carray(_pointer(context.id), size, np.int64)[rows]
    radius = carray(_pointer(context.radius), size, np.float64)[rows]
    mass = carray(_pointer(context.mass), size, np.float64)[rows]
    group = carray(_pointer(context.group), size, np.int64)[rows]
    return rows, GrainColumns(ids, position, velocity, spin, radius, mass, group)


@numba.njit
def _scatter(context: Any, rows: np.ndarray, forces: np.ndarray) -> bool:
    """Write the accelerations. Returns whether the forces are all finite."""
    size = context.rows
    attached_to = carray(_pointer(context.attached_to), size, np.int64)
    mass = carray(_pointer(context.mass), size, np.float64)
    held = carray(_pointer(context.held), (size, 4), np.float64)
    total = carray(_pointer(context.total), (size, 4), np.float64)
    is_finite = True
    for k, i in enumerate(rows):
        for axis in range(3):
            is_finite &= np.isfinite(forces[k, axis])
            own = forces[k, axis] / mass[i] * context.free_axes[axis] * (attached_to[i] == FREE)
            total[i, axis] = own + held[i, axis] if context.held else own
    return is_finite


def _summed(functions: Sequence[ForceFunction]) -> Any:
    """A chain of calls. numba cannot loop over a list of functions."""
    own = functions[0]
    if len(functions) == 1:
        return numba.njit(lambda grains, time: np.zeros_like(grains.position) + own(grains, time))
    others = _summed(functions[1:])
    return numba.njit(lambda grains, time: others(grains, time) + own(grains, time))


class CompiledForces:
    def __init__(self, functions: Sequence[ForceFunction]) -> None:
        summed = _summed(functions)

        @numba.cfunc(types.int64(types.int64, types.float64))
        def update(address: int, time: float) -> int:
            context = carray(_pointer(address), 1, _CONTEXT)[0]
            rows, grains = _gather(context)
            if not len(rows):
                return 0
            context.failed = 1
            try:
                if _scatter(context, rows, summed(grains, time + context.middle)):
                    context.failed = 0
            except Exception:  # numba cannot keep it, so Python calls the function again
                return 1
            return int(context.failed)

        self._update = update
        self._context = np.zeros(1, _CONTEXT)
        self._by_id = np.zeros(0, np.int64)

    def bind(
        self,
        grains: GrainArrays,
        box: PeriodicBox,
        held: np.ndarray,
        total: np.ndarray,
        middle: float,
    ) -> tuple[int, int]:
        """The addresses of the function and of its context. They hold while these arrays do."""
        context = self._context[0]
        self._by_id = np.argsort(grains.id)
        for name in _ARRAYS:
            context[name] = getattr(grains, name).ctypes.data
        context["by_id"] = self._by_id.ctypes.data
        context["held"] = held.ctypes.data if len(held) else 0
        context["total"] = total.ctypes.data
        context["rows"] = len(grains.id)
        context["middle"] = middle
        for name in ("free_axes", "period_start", "period"):
            context[name] = getattr(box, name)
        return self._update.address, self._context.ctypes.data

    @property
    def has_failed(self) -> bool:
        """Whether a force raised, or was not finite. The kernel then stopped before that step."""
        return bool(self._context[0]["failed"])

    def clear_failure(self) -> None:
        self._context["failed"] = 0
