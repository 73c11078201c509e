"""What a worker does: solve one point of a table."""

import multiprocessing
import os
import signal
import threading
from typing import Any

from hpsinc.backends.threads import one_blas_thread
from hpsinc.effort import time_limit
from hpsinc.errors import HpsincError, NoSuchEigenvalueError
from hpsinc.problem.records import problem_from_record
from hpsinc.problem.statement import Problem
from hpsinc.solver.request import answer
from hpsinc.solver.results import level_record


def problem_at(request: dict[str, Any], params: dict[str, str]) -> Problem:
    """The problem at one point. Of its parameters, the header holds only those that are data."""
    record = request["problem"]
    return problem_from_record(record | {"params": record.get("params", {}) | params})


def solve_point(
    request: dict[str, Any], point: int, params: dict[str, str], timeout: float | None = None
) -> dict[str, Any]:
    """The row for a point. Only levels that carry the promise are kept beside a failure."""
    options = {name: request[name] for name in ("digits", "backend", "prove")}
    failure, levels = None, []
    try:
        with one_blas_thread(), time_limit(timeout):
            spectrum = answer(problem_at(request, params), request["index"], **options)
        levels = list(spectrum)
    except HpsincError as error:
        failure = str(error)
        if isinstance(error, NoSuchEigenvalueError) and error.best and not request["prove"]:
            levels = list(error.best)
    except (ArithmeticError, ValueError, RecursionError) as error:
        failure = f"unexpected {error!r}"  # it would recur on every resume, and block the rest
    eigenvalues = [level_record(level) for level in levels]
    return {"point": point, "params": params, "eigenvalues": eigenvalues, "failure": failure}


def prepare_worker() -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
