"""Every probe, by its `kind` in a scene."""

import functools
import operator
from typing import TYPE_CHECKING, Annotated

from grainlab.probes.instrument import Instrument
from grainlab.probes.model import BaseProbe
from grainlab.registry import PROBE_GROUP, installed, load_classes, load_installed
from grainlab.schema.fields import ChosenBy

INSTRUMENTS: dict[str, type[Instrument]] = load_classes(
    "grainlab.probes",
    {
        "energy": "bulk.Energy",
        "height": "bulk.Height",
        "flow": "flow.Flow",
        "positions": "distributions.Positions",
        "repose": "repose.Repose",
        "surface": "repose.Surface",
        "sizes": "distributions.RadialSizes",
        "packing": "forces.PackingFraction",
        "profile": "profiles.Profile",
        "histogram": "distributions.Histogram",
        "mixing": "mixing.Mixing",
        "alignment": "alignment.Alignment",
        "grain": "bulk.OneGrain",
        "temperature": "gas.Temperature",
        "pressure": "gas.Pressure",
        "collisions": "gas.Collisions",
        "clustering": "gas.Clustering",
        "speeds": "distributions.Speeds",
        "scale-height": "distributions.ScaleHeight",
        "load": "forces.Load",
        "coordination": "forces.Coordination",
        "forces": "forces.Forces",
        "solver": "forces.Solver",
        "bonds": "breakage.BrokenBonds",
        "fragments": "breakage.Fragments",
        "strength": "breakage.Strength",
        "medians": "regolith.Medians",
        "percentiles": "regolith.Percentiles",
        "escape": "regolith.Escape",
        "front": "regolith.Front",
        "angular-momentum": "rubble_pile.AngularMomentum",
        "largest-body": "rubble_pile.LargestBody",
        "wall-map": "wall_map.WallMapper",
        "field": "field.Field",
        "power": "power.Power",
        "energy-balance": "power.EnergyBalance",
        "yield-line": "bench.YieldLine",
        "slip-angle": "bench.SlipAngle",
        "mass": "holdup.Mass",
        "residence": "holdup.Residence",
        "passing": "passing.Passing",
        "flow-pattern": "flow_pattern.FlowPattern",
    },
)


def _check_kind(name: str, instrument: type[Instrument]) -> None:
    if (kind := instrument.model_type.model_fields["kind"].default) != name:
        raise ValueError(f"its model's kind is {kind!r}, and must be the entry point's name")


INSTRUMENTS |= load_installed(installed(PROBE_GROUP, INSTRUMENTS), Instrument, _check_kind)

if TYPE_CHECKING:
    Probe = BaseProbe
else:
    _MODELS = tuple(instrument.model_type for instrument in INSTRUMENTS.values())
    Probe = Annotated[functools.reduce(operator.or_, _MODELS), ChosenBy("kind")]
