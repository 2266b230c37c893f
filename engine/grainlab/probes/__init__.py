"""Measurements. A probe only reads, so it never changes a trajectory."""

from grainlab.probes.breakage import Broken, Fragments, Strength
from grainlab.probes.bulk import Energy, Height, OneGrain
from grainlab.probes.distributions import Histogram, Positions, ScaleHeight, Sizes, Speeds
from grainlab.probes.flow import Flow
from grainlab.probes.forces import Coordination, Forces, Load, Packing, Solver
from grainlab.probes.gas import Clustering, Collisions, Pressure, Temperature
from grainlab.probes.instrument import Instrument
from grainlab.probes.mixing import Mixing
from grainlab.probes.profiles import Profile
from grainlab.probes.regolith import Escape, Front, Medians, Percentiles
from grainlab.probes.repose import Repose, Surface

INSTRUMENTS: dict[str, type[Instrument]] = {
    "energy": Energy,
    "height": Height,
    "flow": Flow,
    "temperature": Temperature,
    "pressure": Pressure,
    "collisions": Collisions,
    "clustering": Clustering,
    "speeds": Speeds,
    "positions": Positions,
    "scale-height": ScaleHeight,
    "repose": Repose,
    "surface": Surface,
    "sizes": Sizes,
    "load": Load,
    "coordination": Coordination,
    "packing": Packing,
    "forces": Forces,
    "solver": Solver,
    "profile": Profile,
    "histogram": Histogram,
    "mixing": Mixing,
    "grain": OneGrain,
    "bonds": Broken,
    "fragments": Fragments,
    "strength": Strength,
    "medians": Medians,
    "percentiles": Percentiles,
    "escape": Escape,
    "front": Front,
}
