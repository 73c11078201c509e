"""Running points on an executor; by default one with a process for each core."""

import multiprocessing
import os
import sys
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import contextmanager
from typing import Any, TypeAlias

from hpsinc.errors import HpsincError
from hpsinc.sweeps.family import Family
from hpsinc.tables.worker import Row, finished_row, is_finished, prepare_worker

Task: TypeAlias = tuple[Any, ...]  # a function of `worker`, and its arguments after the family
_TASKS_PER_WORKER = 4
_MOST_WINDOWS_WORKERS = 61  # ProcessPoolExecutor refuses more there


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


@contextmanager
def local_pool(workers: int) -> Iterator[Executor]:
    """Workers are started at once, so that they do not inherit the table's file."""
    if sys.platform == "win32":
        workers = min(workers, _MOST_WINDOWS_WORKERS)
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


def finished_rows(
    executor: Executor, family: Family, tasks: Iterator[Task], workers: int, cancel: bool
) -> Generator[Row, None, None]:
    """Rows as they finish. Only a few tasks a worker are out at once, which keeps memory flat.

    A row that a task leaves unfinished becomes a task of its own, so that slow points are spread
    over the workers, and each is written as soon as it is done.
    """
    pending: list[Future[list[Row]]] = []
    unfinished: deque[Row] = deque()
    try:
        while True:
            while len(pending) < _TASKS_PER_WORKER * workers and (
                task := (finished_row, unfinished.popleft()) if unfinished else next(tasks, None)
            ):
                pending.append(executor.submit(task[0], family, *task[1:]))
            if not pending:
                return
            ended = wait(pending, return_when=FIRST_COMPLETED).done
            done, pending = (
                [f for f in pending if f in ended],
                [f for f in pending if f not in ended],
            )
            for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
                for row in future.result():
                    if is_finished(row, family):
                        yield row
                    else:
                        unfinished.append(row)
    except Exception as error:
        cause = f"a worker failed ({error!r})"
        if isinstance(error, CancelledError):
            cause = "the work was cancelled, as it is when a cluster or an executor closes"
        raise HpsincError(f"{cause}; the rows so far are kept, so run again to resume") from error
    finally:
        for future in pending if cancel else ():
            future.cancel()
