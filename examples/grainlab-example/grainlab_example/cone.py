"""An example of a contact law: one that stiffens as a cone's tip does.

F = E* δ² + γδ',    S = 2E* δ,    U = E* δ³/3
"""

import numpy as np

from grainlab.extending import (
    ContactLaw,
    Interface,
    NormalContact,
    NormalForce,
    inline,
    with_dashpot,
)


@inline
def _normal_force(contact: NormalContact) -> NormalForce:
    elastic = contact.spring * contact.overlap * contact.overlap
    stiffness = 2 * contact.spring * contact.overlap
    return with_dashpot(contact, elastic, stiffness, 1.0)


class Cone(ContactLaw):
    exponent = 2.0
    normal_force = staticmethod(_normal_force)
    phase_step = 0.1
    crowding = 3.0
    unit_spring = 12**-0.5

    def spring_constant(self, interface: Interface, stiffness: float) -> float:
        return interface.young_modulus

    def prefactor(self, interface: Interface, stiffness: float, radius: np.ndarray) -> float:
        return interface.young_modulus

    def elastic_energy(
        self, spring: np.ndarray, radius: np.ndarray, overlap: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return spring * overlap**3 / 3, 2 * spring * overlap

    def undamped_impact(
        self, interface: Interface, stiffness: float, radius: float, mass: float, speed: float
    ) -> tuple[float, float]:
        overlap = (1.5 * mass * speed**2 / interface.young_modulus) ** (1 / 3)
        return overlap, (2 * interface.young_modulus * overlap / mass) ** 0.5
