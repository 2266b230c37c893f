"""A scene as a Python script."""

from collections.abc import Mapping
from typing import Any

_WIDTH = 100
_SCRIPT = """\
import grainlab

scene = grainlab.Scene.from_dict({data})

if __name__ == "__main__":
    sim = grainlab.Simulation(scene)
    sim.advance(scene.duration or "1 s", progress=True)
    for name, series in sim.probes.items():
        print(name, series.value[-1:])
"""


def _literal(value: Any, indent: int, used: int) -> str:
    """On one line if it fits after `used` columns, or else an entry to a line."""
    if not isinstance(value, Mapping | list) or used + len(repr(value)) < _WIDTH:
        return repr(value)
    inner = indent + 4
    if isinstance(value, Mapping):
        entries = [(f"{key!r}: ", each) for key, each in value.items()]
    else:
        entries = [("", each) for each in value]
    lines = [f"{' ' * inner}{key}{_literal(v, inner, inner + len(key))}," for key, v in entries]
    opening, closing = "{}" if isinstance(value, Mapping) else "[]"
    return "\n".join([opening, *lines, " " * indent + closing])


def script_for(data: Mapping[str, Any]) -> str:
    """It builds the scene of this plain data, and runs it. Every value is a literal."""
    return _SCRIPT.format(data=_literal(data, 0, _WIDTH))
