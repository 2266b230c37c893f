"""Every normal contact law of soft spheres, by its name in a scene.

The kernels are compiled for this table, so `grainlab.compiled.cache` hashes this file too.
"""

from typing import TYPE_CHECKING, Literal, NamedTuple

from grainlab.registry import LAW_GROUP, installed


class LawEntry(NamedTuple):
    law: str  # "module.Class", in methods/soft/contact_laws
    reads: tuple[str, ...]  # its keys of `[soft]` and of materials, of those that not all laws read


CONTACT_LAWS = {
    "linear": LawEntry("linear.Linear", ("stiffness", "overlap")),
    "hertz": LawEntry("hertz.Hertz", ("young_modulus", "poisson_ratio", "dissipation")),
}
# These are imported only where kernels run. They take their stiffness from the materials.
INSTALLED_LAWS = installed(LAW_GROUP, CONTACT_LAWS)
_READS = {name: entry.reads for name, entry in CONTACT_LAWS.items()}
_READS |= dict.fromkeys(INSTALLED_LAWS, ("young_modulus", "poisson_ratio"))

if TYPE_CHECKING:
    LawName = str
else:
    LawName = Literal[tuple(_READS)]


def laws_reading(key: str) -> tuple[str, ...]:
    """For the `used_by` of a field."""
    return tuple(f"soft.{name}" for name, reads in _READS.items() if key in reads)


def reads_stiffness(law: str) -> bool:
    """Whether a law takes `soft.stiffness`. Otherwise the materials make it stiff or soft."""
    return "stiffness" in _READS[law]
