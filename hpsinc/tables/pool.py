"""The default executor: a process for each core."""

import multiprocessing
import os
import sys
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager

from hpsinc.tables.worker import prepare_worker


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


@contextmanager
def local_pool(workers: int) -> Iterator[Executor]:
    """Workers are started at once, so that they inherit neither the table's file nor its lock."""
    before = set(multiprocessing.active_children())
    # Forking needs no `if __name__ == "__main__"` guard in the caller, and no second import.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(workers, context, prepare_worker)
    pool.submit(int).result()
    started = set(multiprocessing.active_children()) - before
    try:
        yield pool
    except BaseException:
        for process in started:
            process.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
