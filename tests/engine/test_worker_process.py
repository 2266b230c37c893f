"""The life of a worker process."""

import multiprocessing.resource_tracker

import psutil
import pytest

from grainlab.workers.process import Worker


@pytest.mark.skipif(not psutil.POSIX, reason="it counts file descriptors")
def test_a_closed_worker_holds_no_file_and_can_be_closed_again(tmp_path):
    multiprocessing.resource_tracker.ensure_running()  # its pipe is for all processes
    before = psutil.Process().num_fds()
    worker = Worker(tmp_path / "run" / "recovery.vtkhdf")
    worker.close()
    assert psutil.Process().num_fds() <= before
    worker.close()
    assert worker.exit_code == -9
