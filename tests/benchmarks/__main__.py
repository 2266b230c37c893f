"""python -m tests.benchmarks [NAME...]: Grainlab beside its peers. Run nothing else meanwhile."""

from tests.running import run_named

if __name__ == "__main__":
    run_named(
        "tests.benchmarks",
        [
            "quality",
            "rapier",
            "soft_flow",
            "soft_bed",
            "soft_drum",
            "clump_drum",
            "self_gravity",
            "large_mesh",
            "wall_map",
            "hard_gas",
            "cd_pile",
            "btr_heap",
            "threads",
            "scaling",
            "memory",
            "real_time",
            "machine_code",
            "sweep",
            "cluster",
            "script_forces",
            "gallery",
            "viewport",
            "startup",
        ],
    )
