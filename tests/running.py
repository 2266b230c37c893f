"""What the benchmark and the validation commands share."""

import platform
import re
import sys
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

import numpy as np

from grainlab.system.limits import available_cores

DOCS = Path(__file__).parents[1] / "docs"
COLORS = ("#e69f00", "#0072b2", "#009e73", "#cc79a7", "#555555")


def hardware():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return f"{names[0] if names else platform.processor()}, {available_cores()} cores"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def with_error(values, digits):
    error = np.std(values, ddof=1) / len(values) ** 0.5
    return f"{np.mean(values):.{digits}f} ± {error:.{digits}f}"


def publish(name, *paragraphs, page=DOCS / "validation.md"):
    """Print results, and put them between their two marks in a page of the manual."""
    text = "\n\n".join(paragraphs)
    print(text)
    marked = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.S)
    updated, found = marked.subn(lambda m: f"{m[1]}\n{text}\n\n{m[2]}", page.read_text("utf-8"))
    assert found, f"{page} has no place for {name}"
    page.write_text(updated, "utf-8")


def publish_timing(name, *paragraphs):
    publish(name, *paragraphs, page=DOCS / "performance.md")


@contextmanager
def figure(name, columns=1, rows=1, size=(4.4, 3.2)):
    """Axes to draw on, which are saved as docs/images/NAME.png. `size` is that of each."""
    from matplotlib.figure import Figure

    drawing = Figure((size[0] * columns, size[1] * rows), layout="constrained")
    yield drawing.subplots(rows, columns, squeeze=False).ravel()
    drawing.savefig(DOCS / f"images/{name}.png", dpi=110)


def run_named(package, names):
    """Run the modules named on the command line, or all. Each `run` returns whether it passed."""
    chosen = sys.argv[1:] or names
    if unknown := set(chosen) - set(names):
        sys.exit(f"unknown: {', '.join(unknown)}; choose from {', '.join(names)}")
    print(hardware())
    failed = []
    for name in chosen:
        print(f"\n## {name}\n", flush=True)
        if not import_module(f"{package}.{name}").run():
            failed.append(name)
    sys.exit(f"\nfailed: {', '.join(failed)}" if failed else 0)
