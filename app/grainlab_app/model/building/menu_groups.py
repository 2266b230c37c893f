"""The entries of the Add menu by purpose, each with a line that says what it is."""

from grainlab.schema.materials import library

MenuGroups = dict[str, dict[str, str]]  # by the title of a submenu, or by "" for no submenu

_LINES = {
    "Part": {
        "hopper": "a conical bin with a gate",
        "open box": "to hold or to catch grains",
        "drum": "a turning cylinder",
        "chute": "a sloping trough",
        "conveyor": "a belt with skirts",
        "shaker": "a vibrating box",
        "piston": "a cylinder whose lid presses down",
        "peg board": "Galton's, with bins",
    },
    "Machine": {
        "screen": "a vibrating deck that sorts by size",
        "wedge hopper": "with a slot",
        "pyramid hopper": "with four sloping sides",
        "screw feeder": "a screw in a trough",
        "paddle mixer": "paddles on a level shaft",
        "rotary valve": "meters grains in pockets",
        "wheel": "turned by the grains",
    },
    "Wall": {
        "plane": "flat and endless",
        "rectangle": "a flat plate",
        "disk": "round, with a hole if you like",
        "cylinder": "a tube with open ends",
        "cone": "a funnel",
        "box": "closed on six sides",
        "sphere": "a ball, or a round vessel",
        "ring": "a thin circle",
        "rod": "a thin line",
    },
    "Grains": {
        "dense packing": "fills a region closely",
        "random packing": "a loose cloud",
        "lattice": "a regular array",
        "one grain": "a projectile or an intruder",
        "deposited bed": "laid down at rest",
        "jammed packing": "so dense that grains touch",
        "lining": "stuck to a wall, to roughen it",
        "source": "pours grains during the run",
    },
    "Shape": {
        "pairs": "two joined spheres",
        "rods": "spheres in a row",
        "ellipsoids": "like rice or lentils",
        "tablets": "flat and round",
        "cubes": "with rounded corners",
        "tetrahedra": "with four corners",
        "rocks": "irregular lumps",
        "spheres by hand": "list each sphere of the shape",
        "fitted to a mesh": "the shape of a file",
    },
}
PROBE_GROUPS: MenuGroups = {
    "Flow": {
        "flow": "mass a second through a plane",
        "mass": "held in a region",
        "residence time": "how long grains stay",
        "sizes passing": "through a plane, as on a screen",
        "mass or funnel flow": "how a hopper empties",
        "field": "velocity and packing in a slice",
    },
    "Loads and energy": {
        "force on a wall": "its load from the grains",
        "wall map": "pressure, shear and wear",
        "power and torque": "that a drive must give",
        "energy": "kinetic, potential and elastic",
        "energy balance": "where the energy goes",
        "forces": "their distribution over contacts",
    },
    "Piles": {
        "height": "the mean over the grains",
        "surface": "the height of a bed",
        "angle of repose": "the slope of a heap",
        "packing": "the share that is solid",
        "coordination": "contacts for each grain",
        "profile": "any quantity along a line",
        "alignment": "how parallel clumps lie",
    },
    "Mixing and sizes": {
        "mixing": "how well groups are mixed",
        "medians": "the height of each packing",
        "percentiles": "how heights are spread",
        "sizes": "from a heap's core to its rim",
        "positions": "where grains have come to lie",
        "histogram": "of any quantity",
    },
    "Gases": {
        "temperature": "the grains' random motion",
        "pressure": "of the gas",
        "collisions": "how often they come",
        "speeds": "beside Maxwell's distribution",
        "clustering": "how uneven the gas is",
        "scale height": "of an atmosphere",
    },
    "Strength": {
        "bonds": "how many have broken",
        "fragments": "the pieces of a broken body",
        "strength": "of a crushed disk",
        "yield line": "friction and cohesion in shear",
        "slip angle": "at which a layer slides",
    },
    "Asteroids": {
        "largest body": "its mass, spin and shape",
        "angular momentum": "of all the grains",
        "escape": "the share that is fast enough",
        "front": "how far a wave has come",
    },
}


def _material_groups() -> MenuGroups:
    solids: dict[str, str] = {}
    bulk_solids: dict[str, str] = {}
    for name, table in library().items():
        line = f"friction {table['friction']:.2g}, density {table['density']:,.0f} kg/m³"
        is_calibrated = table["source"].startswith("Calibrated")
        (bulk_solids if is_calibrated else solids)[name] = line
    own = {"my material": "type its numbers yourself"}
    return {"": own, "Solids": solids, "Calibrated bulk solids": bulk_solids}


def menu_groups(menu: str) -> MenuGroups:
    if menu == "Material":
        return _material_groups()
    return PROBE_GROUPS if menu == "Probe" else {"": _LINES[menu]}
