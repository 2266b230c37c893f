"""Whether the hot loops are vectorised: the arithmetic in their machine code, for x86-64."""

import os
import re
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from tempfile import TemporaryDirectory

from tests.running import publish_timing, table

LOOPS = {
    "Soft: contacts": ("methods.soft.contact_forces", "add_contact_forces"),
    "Soft: moving the grains": ("methods.soft.velocity_verlet", "integrate"),
    "CD: the contact law": ("methods.cd.signorini_coulomb", "solve_contacts"),
    "Hard: the next meeting": ("methods.hard.prediction", "_first_collision"),
    "BTR: the next grain on an arc": ("deposition.arcs", "until_grain"),
}
ARITHMETIC = r"^\s*v?(?:add|sub|mul|div|sqrt|min|max|fn?m(?:add|sub)\d+)"


def counts(empty_cache):
    """A kernel from the cache would leave its parts uncompiled, so this needs a new process."""
    os.environ["GRAINLAB_CACHE"] = empty_cache
    from tests.scenes import FLOOR, cube, scattered, simulate

    for method in ("soft", "cd", "hard", "btr"):
        simulate(scattered(9, 0.01, cube(0.1, (0, 0, 0.2))), FLOOR, method=method).step()
    rows = []
    for name, (module, function) in LOOPS.items():
        loop = getattr(import_module(f"grainlab.{module}"), function)
        code = loop.inspect_asm(loop.signatures[0])
        wide = len(re.findall(ARITHMETIC + r"pd\s.*%[yz]mm", code, re.M))
        rows.append([name, wide, len(re.findall(ARITHMETIC + r"sd\s", code, re.M))])
    return rows


def run():
    with TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as pool:
        rows = pool.submit(counts, folder).result()
    header = ["Loop", "Vector instructions", "Scalar instructions"]
    publish_timing("machine_code", table(header, rows))
    return all(wide > 0 for _, wide, _ in rows)
