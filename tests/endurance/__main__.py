"""python -m tests.endurance [NAME...]: the real window under long and rough use."""

from tests.benchmarks.peers import virtual_screen
from tests.running import run_named

if __name__ == "__main__":
    with virtual_screen():
        run_named("tests.endurance", ["wandering", "kills"])
