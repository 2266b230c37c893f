"""Running cases in processes on this machine.

Like a cluster, it yields each case's index and outcome as it ends, and None now and then.
Closing the generator stops the work.
"""

import multiprocessing
import os
import sys
import types
from collections import Counter, deque
from collections.abc import Generator
from contextlib import suppress
from importlib import metadata
from multiprocessing.connection import Connection, wait
from typing import Any

from grainlab.studies.case import Outcome, failure, run_case
from grainlab.studies.planning import Job
from grainlab.system.limits import available_cores
from grainlab.system.subprocess_init import end_with_parent

Outcomes = Generator[tuple[int, Outcome] | None]
TICK = 0.1  # seconds
TRIES = 3
KILLED = f"its worker died {TRIES} times; it may have run out of memory"
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_MOST_WAITED_ON = 60  # pipes at a time; Windows refuses more than 63


def _serve(pipe: Connection) -> None:
    end_with_parent()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(run_case(*pipe.recv()))


class _Slot:
    """One process, which runs one case at a time. So its death can be blamed on that case."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(
            target=_serve, args=(theirs,), name="grainlab-case", daemon=True
        )
        # The child needs nothing from the user's script, so that needs no `__main__` guard.
        main = sys.modules["__main__"]
        added = [name for name in _ONE_THREAD if name not in os.environ]
        sys.modules["__main__"] = types.ModuleType("__main__")
        os.environ.update(dict.fromkeys(added, "1"))
        try:
            self.process.start()
        finally:
            sys.modules["__main__"] = main
            for name in added:
                del os.environ[name]
        theirs.close()

    def close(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


def _ready(pipes: list[Any]) -> list[Any]:
    """The pipes that can be read, after a tick at most."""
    groups = [pipes[k : k + _MOST_WAITED_ON] for k in range(0, len(pipes), _MOST_WAITED_ON)]
    ready: list[Any] = []
    for group in groups:
        ready += wait(group, 0.0 if ready else TICK / len(groups))
    return ready


def locally(
    job: Job, cases: dict[int, dict[str, Any]], workers: int | None, keep: bool
) -> Outcomes:
    """With fewer cases than cores, each gets several threads. No result depends on that."""
    count = min(workers or available_cores(), len(cases))
    threads = 1 if workers else max(available_cores() // max(count, 1), 1)
    version = metadata.version("grainlab")
    waiting = deque(cases)
    deaths = Counter[int]()
    idle = list[_Slot]()
    busy: dict[Any, tuple[_Slot, int]] = {}
    try:
        while waiting or busy:
            fresh = [_Slot() for _ in range(min(count - len(busy), len(waiting)) - len(idle))]
            idle += fresh
            while idle and waiting:
                slot = idle.pop()
                index = waiting.popleft()
                busy[slot.pipe] = slot, index
                with suppress(OSError):
                    slot.pipe.send((job, cases[index], threads, keep, version))
            for pipe in _ready(list(busy)):
                slot, index = busy.pop(pipe)
                try:
                    outcome = slot.pipe.recv()
                    idle.append(slot)
                except EOFError, OSError:
                    slot.close()
                    deaths[index] += 1
                    if deaths[index] < TRIES:
                        waiting.appendleft(index)
                        continue
                    outcome = failure(job, KILLED)
                yield index, outcome
            yield None
    finally:
        for slot in (*idle, *(slot for slot, _ in busy.values())):
            slot.close()
