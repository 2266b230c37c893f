"""What an installed package needs to define laws, forces and probes. See docs/scripts.md."""

from importlib import import_module
from typing import Any

# Names resolve on first use, so that a force or a probe does not make the window import numba.
_HOMES = {
    "BodyForce": "body_forces.base",
    "BaseProbe": "probes.model",
    "Instrument": "probes.instrument",
    "SimulationView": "view",
    "StoredKeys": "stored_keys",
    "Interface": "schema.materials",
    "inline": "compiled.jit",
    **dict.fromkeys(("Unit", "setting"), "schema.fields"),
    **dict.fromkeys(("maximum", "minimum", "sqrt", "where"), "compiled.simd"),
    **dict.fromkeys(
        ("ContactLaw", "NormalContact", "NormalForce", "with_dashpot"),
        "methods.soft.contact_laws.base",
    ),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'grainlab.extending' has no attribute {name!r}")
    return getattr(import_module(f"grainlab.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(_HOMES)
