"""Grainlab's contact laws, as arguments of LAMMPS's `pair_style granular`.

Both have the dashpot γ = c √(m* F/δ). LAMMPS's `damping coeff_restitution` finds c from a nominal
restitution e, by a formula for a force that may pull:

    c = 2β for Hooke's law,    c = √5 β for Hertz's,    β = |ln e| / √(π² + ln² e).

The force is clamped at zero here, so LAMMPS is given the e that makes Grainlab's own c.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from grainlab.lammps.text import numbers
from grainlab.methods.soft.contact_laws.base import TANGENTIAL_SHARE
from grainlab.methods.soft.contact_laws.dispatch import LAWS
from grainlab.methods.soft.damping import dashpot_for
from grainlab.methods.soft.timestep import SoftPlan
from grainlab.schema.materials import Interface

_TYPICAL_OVERLAP = 0.1  # of the hardest impact's
_LARGEST_BETA = 0.999  # the nominal restitution is then 10⁻³⁰


class Typical(NamedTuple):
    """A contact of mean grains. LAMMPS's rolling and twisting springs do not follow the size."""

    radius: float  # r*
    mass: float  # m*


class ContactModel(NamedTuple):
    """What all the contacts of a run share. LAMMPS cannot lengthen their histories later."""

    plan: SoftPlan
    has_rolling: bool
    has_twisting: bool

    def _stiffness(self, both: Interface, typical: Typical) -> float:
        """S, the slope of the normal force."""
        law = LAWS[self.plan.law]
        overlap = _TYPICAL_OVERLAP * self.plan.overlap * typical.radius
        prefactor = law.prefactor(both, self.plan.stiffness, typical.radius)  # type: ignore[arg-type]
        return float(law.exponent * prefactor * overlap ** (law.exponent - 1))

    def _damping(self, both: Interface, typical: Typical) -> float:
        """γ/√(m*S), with the part that makes up for the length of the step."""
        a, lag = dashpot_for(both.restitution, self.plan.law)
        frequency = math.sqrt(self._stiffness(both, typical) / typical.mass)
        return max(a + lag * self.plan.time_step * frequency, 0.0)

    def _beta(self, both: Interface, typical: Typical) -> float:
        c = self._damping(both, typical) * math.sqrt(LAWS[self.plan.law].exponent)
        return c / (2 if self.plan.law == "linear" else math.sqrt(5))

    def refusals(self, both: Interface, typical: Typical) -> Iterator[tuple[str, str]]:
        """Keys of a material, and what LAMMPS lacks."""
        if both.cohesion_force or both.surface_energy or both.bridge:
            key = "cohesion_force" if both.cohesion_force else "surface_energy"
            yield "liquid" if both.bridge else key, "this cohesion"
        if both.static_friction != both.friction:
            yield "static_friction", "a static friction above the sliding one"
        if LAWS[self.plan.law].viscous_time(both) is not None:
            yield "dissipation", "this damping; give a restitution instead"
        elif self._beta(both, typical) > _LARGEST_BETA:
            yield "restitution", "so strong a dashpot; use 0.2 or more"

    def arguments(self, both: Interface, typical: Typical) -> str:
        beta = min(self._beta(both, typical), _LARGEST_BETA)
        nominal = math.exp(-math.pi * beta / math.sqrt(1 - beta**2))
        stiffness = self._stiffness(both, typical)
        tangential = stiffness * LAWS[self.plan.law].tangential_ratio(both)
        sliding = numbers([TANGENTIAL_SHARE, both.friction])
        if self.plan.law == "linear":
            words = [f"hooke {numbers([stiffness, nominal])}"]
            words += [f"tangential linear_history {numbers([tangential])} {sliding}"]
        else:
            words = [f"hertz {numbers([4 / 3 * both.young_modulus, nominal])}"]
            shear = numbers([8 * both.shear_modulus])
            words += [f"tangential mindlin_rescale/force {shear} {sliding}"]
        dashpot = self._damping(both, typical) * math.sqrt(typical.mass * stiffness)
        dashpot *= TANGENTIAL_SHARE
        if self.has_rolling:
            words += [f"rolling sds {numbers([tangential, dashpot, both.rolling_friction])}"]
        if self.has_twisting:
            area = typical.radius**2
            twisting = tangential * area, dashpot * area, both.twisting_friction * typical.radius
            words += [f"twisting sds {numbers(twisting)}"]
        return " &\n    ".join([*words, "damping coeff_restitution limit_damping"])
