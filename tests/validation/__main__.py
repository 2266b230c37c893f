"""python -m tests.validation [NAME...]: long runs against published results."""

from tests.running import run_named

NAMES = [
    "agreement", "beverloo", "gas", "atmosphere", "tumbler", "cd_forces", "cd_solver", "btr",
    "nanopowder", "brazilian", "impact", "viscoelastic", "brazil_nut", "density", "ejection",
    "quake", "quake_b", "janssen", "drum_power", "chute_wear", "jkr", "find_opening",
    "calibration", "clumps", "rubble_pile", "lammps_runs", "samples", "readback", "opening",
    "install",
]  # fmt: skip

if __name__ == "__main__":
    run_named("tests.validation", NAMES)
