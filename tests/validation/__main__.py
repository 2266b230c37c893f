"""python -m tests.validation [NAME...]: long runs against published results."""

from tests.running import run_named

if __name__ == "__main__":
    run_named(
        "tests.validation",
        ["beverloo", "gas", "atmosphere", "tumbler", "cd_forces", "cd_solver", "btr", "nanopowder"],
    )
