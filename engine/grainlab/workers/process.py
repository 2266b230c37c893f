"""Starting, talking to and ending a worker process. The window's side imports no numba."""

import multiprocessing
import os
import queue
import secrets
import shutil
import signal
import tempfile
import threading
import traceback
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from grainlab.workers.messages import Command, FrameReady, Report


def _worker_main(pipe: Connection, prefix: str, recovery: Path, share: int) -> None:
    """The worker's main function."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C in a terminal is meant for the window
    from grainlab.system.limits import available_cores
    from grainlab.workers.messages import Crashed
    from grainlab.workers.server import Server
    from grainlab.workers.shared_frames import remove_segments

    commands: queue.Queue[Command] = queue.Queue()

    def listen() -> None:
        with suppress(EOFError, OSError):
            while True:
                commands.put(pipe.recv())
        # The window has died, so nobody else will clean up.
        remove_segments(prefix)
        shutil.rmtree(recovery.parent, ignore_errors=True)
        os._exit(0)

    def send(report: Report) -> None:
        with suppress(OSError):
            pipe.send(report)

    threading.Thread(target=listen, daemon=True).start()
    threads = max((available_cores() - 1) // share, 1)  # one core draws
    try:
        Server(send, prefix, recovery, threads).serve(commands)
    except Exception:
        send(Crashed(0, traceback.format_exc()))
        raise


class Worker:
    """One worker process. Nothing here waits for it.

    It keeps a recent state in `recovery`, and removes that file's folder if the window dies.
    It takes one `share` of the cores.
    """

    def __init__(self, recovery: Path | None = None, share: int = 1) -> None:
        recovery = recovery or Path(tempfile.mkdtemp(prefix="grainlab-")) / "recovery.vtkhdf"
        self.recovery = recovery
        self._prefix = f"grainlab-{secrets.token_hex(5)}"
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(
            target=_worker_main,
            args=(theirs, self._prefix, recovery, share),
            name="grainlab-worker",
            daemon=True,
        )
        self._process.start()
        theirs.close()
        self.pid = self._process.pid
        self._code_at_close: int | None = None

        from grainlab.workers.shared_frames import (
            FrameReader,  # only now, to give the worker a head start
        )

        self._frames = FrameReader()
        self._outbox: queue.Queue[Command | None] = queue.Queue()
        self._inbox: queue.Queue[Report] = queue.Queue()
        self._threads = [
            threading.Thread(target=job, daemon=True)
            for job in (self._send_commands, self._receive_reports)
        ]
        for thread in self._threads:
            thread.start()

    def _send_commands(self) -> None:
        with suppress(OSError):
            while (command := self._outbox.get()) is not None:
                self._pipe.send(command)

    def _receive_reports(self) -> None:
        with suppress(EOFError, OSError):
            while True:
                self._inbox.put(self._pipe.recv())

    def send(self, command: Command) -> None:
        self._outbox.put(command)

    def reports(self) -> Iterator[Report]:
        """The reports that have arrived."""
        for _ in range(self._inbox.qsize()):
            yield self._inbox.get()

    def grains(self, ready: FrameReady) -> np.ndarray:
        """Copy a frame's grains. Send `FrameTaken` to be sent another."""
        return self._frames.read(ready.segment, ready.count)

    @property
    def exit_code(self) -> int | None:
        """None while the worker lives, or has reports unread. A signal gives minus its number."""
        if self._threads[1].is_alive() or not self._inbox.empty():
            return None
        return self._process.exitcode if self._code_at_close is None else self._code_at_close

    def close(self) -> None:
        """End the process, wherever it is, and free what it shared."""
        from grainlab.workers.shared_frames import remove_segments

        if self._code_at_close is not None:
            return
        self._process.kill()
        self._process.join()
        self._code_at_close = self._process.exitcode
        self._process.close()  # or its two pipes stay open for as long as this object is held
        self._outbox.put(None)
        for thread in self._threads:
            thread.join()
        self._pipe.close()
        self._frames.close()
        remove_segments(self._prefix)
