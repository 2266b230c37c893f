"""The registered laws, and the choice among them in a kernel.

All are compiled into the one contact loop, so a change of law during a run compiles nothing.
"""

from typing import Any

import numba

from grainlab.compiled.jit import inline
from grainlab.compiled.simd import broadcast, horizontal_sum
from grainlab.errors import SceneError
from grainlab.methods.soft.contact_laws.base import ContactLaw, NormalContact, NormalForce
from grainlab.registry import LAW_GROUP, PROBLEMS, load_classes, load_installed
from grainlab.schema.contact_laws import CONTACT_LAWS, INSTALLED_LAWS


def _try_compiling(name: str, law: type[ContactLaw]) -> None:
    """A law that does not compile would take the contact loop, and every other law, with it."""
    normal_force = law().normal_force

    def trial() -> Any:
        one = broadcast(1.0)
        contact = NormalContact(one, (one, one), one, one, one, one, 1.0, 1.0)
        return horizontal_sum(normal_force(contact).force)

    numba.njit(trial)()


_CLASSES = load_classes(
    "grainlab.methods.soft.contact_laws", {name: entry.law for name, entry in CONTACT_LAWS.items()}
)
_CLASSES |= load_installed(INSTALLED_LAWS, ContactLaw, _try_compiling)
LAWS: dict[str, ContactLaw] = {name: law() for name, law in _CLASSES.items()}


def check_law(name: str) -> None:
    """Refuse an installed law that could not be loaded."""
    if name not in LAWS:
        raise SceneError("soft.law", PROBLEMS[LAW_GROUP, name])


def law_index(name: str) -> int:
    """The number by which `normal_force` knows a law."""
    return list(LAWS).index(name)


def _choose_among(names: list[str]) -> Any:
    """A chain of `if`s over these laws. numba cannot look a function up in a list."""
    index = law_index(names[0])
    own = LAWS[names[0]].normal_force
    if len(names) == 1:

        def choose(law: int, contact: NormalContact) -> NormalForce:
            return own(contact)

    else:
        others = _choose_among(names[1:])

        def choose(law: int, contact: NormalContact) -> NormalForce:
            return own(contact) if law == index else others(law, contact)

    choose.__qualname__ = f"normal_force_from_{index}"  # the name of its symbol in machine code
    return inline(choose)


normal_force = _choose_among(list(LAWS))
