"""The `progress` argument of long calls."""

import sys
import time
from collections.abc import Callable

type Report = Callable[[int, int], object]  # takes how much is done, and of how much
type Progress = Report | bool | None

_WIDTH = 30  # characters


def reporter_for(progress: Progress) -> Report:
    """True gives a bar of text, which a terminal and a notebook both redraw in place."""
    if callable(progress):
        return progress
    started = time.monotonic()

    def report(done: int, total: int) -> None:
        if progress:
            share = min(done / total, 1.0) if total else 1.0
            bar = ("#" * round(share * _WIDTH)).ljust(_WIDTH, "-")
            line = f"\r[{bar}] {share:4.0%}, {time.monotonic() - started:.0f} s"
            print(line, end="\n" * (share == 1), file=sys.stderr, flush=True)

    return report
