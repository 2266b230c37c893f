"""Where cases run: in processes on this machine, or on a Dask cluster.

Both kinds yield each case's index and outcome as it ends, and None every so often meanwhile.
Closing the generator stops the work.
"""

import multiprocessing
import os
import sys
import time
import types
from collections import Counter, deque
from collections.abc import Generator
from contextlib import suppress
from importlib import metadata
from multiprocessing.connection import Connection, wait
from typing import Any

from grainlab.children import follow_parent
from grainlab.cores import available_cores
from grainlab.errors import GrainlabError
from grainlab.studies.case import Outcome, failure, run_case
from grainlab.studies.planning import Job

Outcomes = Generator[tuple[int, Outcome] | None, None, None]
_TICK, _TRIES = 0.1, 3
_KILLED = f"its worker died {_TRIES} times; it may have run out of memory"
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def _serve(pipe: Connection) -> None:
    follow_parent()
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
        main, added = (
            sys.modules["__main__"],
            [name for name in _ONE_THREAD if name not in os.environ],
        )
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


def locally(
    job: Job, cases: dict[int, dict[str, Any]], workers: int | None, keep: bool
) -> Outcomes:
    """With fewer cases than cores, each gets several threads. No result depends on that."""
    count = min(workers or available_cores(), len(cases))
    threads = 1 if workers else max(available_cores() // max(count, 1), 1)
    version = metadata.version("grainlab")
    waiting, deaths, idle = deque(cases), Counter[int](), list[_Slot]()
    busy: dict[Any, tuple[_Slot, int]] = {}
    try:
        while waiting or busy:
            fresh = [_Slot() for _ in range(min(count - len(busy), len(waiting)) - len(idle))]
            idle += fresh
            while idle and waiting:
                slot, index = idle.pop(), waiting.popleft()
                busy[slot.pipe] = slot, index
                with suppress(OSError):
                    slot.pipe.send((job, cases[index], threads, keep, version))
            for pipe in wait(list(busy), _TICK):
                slot, index = busy.pop(pipe)
                try:
                    outcome = slot.pipe.recv()
                    idle.append(slot)
                except (EOFError, OSError):
                    slot.close()
                    deaths[index] += 1
                    if deaths[index] < _TRIES:
                        waiting.appendleft(index)
                        continue
                    outcome = failure(job, _KILLED)
                yield index, outcome
            yield None
    finally:
        for slot in (*idle, *(slot for slot, _ in busy.values())):
            slot.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise GrainlabError(
            'a scheduler needs Dask; install Grainlab as "grainlab[cluster]"'
        ) from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        cure = "start one with `dask scheduler`, and give its address, like tcp://127.0.0.1:8786"
        raise GrainlabError(f"there is no scheduler at {address} ({error}); {cure}") from None


def on_dask(job: Job, cases: dict[int, dict[str, Any]], address: str, keep: bool) -> Outcomes:
    """Each case takes one of a worker's threads. The scheduler runs a lost one again."""
    version = metadata.version("grainlab")
    with _connect(address) as client:
        from distributed import KilledWorker, as_completed

        shared = client.submit(Job._make, list(job), pure=False)  # so that it is sent once
        futures = {
            client.submit(run_case, shared, changes, 1, keep, version, pure=False): index
            for index, changes in cases.items()
        }
        done = as_completed(futures, loop=client.loop)
        while futures:
            if client.status != "running":
                raise GrainlabError(
                    f"the scheduler at {address} has gone; start it, and sweep again"
                )
            for future in done.next_batch(block=False):
                try:
                    outcome = future.result()
                except KilledWorker:
                    outcome = failure(job, _KILLED)
                except Exception as error:  # whatever a worker or the network raised
                    outcome = failure(job, f"the cluster could not run it: {error!r}")
                yield futures.pop(future), outcome
                future.release()
            time.sleep(_TICK)
            yield None
