"""`table`: solve every point of a grid that the file does not have yet."""

import itertools
import shlex
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing, nullcontext
from os import PathLike
from pathlib import Path
from typing import IO, Any

from hpsinc.backends.choice import checked_digits
from hpsinc.errors import InputError
from hpsinc.limits import checked_integer
from hpsinc.problem.statement import Problem, problem_record
from hpsinc.solver.solve import checked_indices
from hpsinc.tables import storage
from hpsinc.tables.grid import Grid
from hpsinc.tables.pool import core_count, finished_rows, local_pool
from hpsinc.tables.table import Table
from hpsinc.version import __version__

_REMOTE_WORKERS = 256
_POINTS_TRIED = 50


def table(
    problem: Problem | str,
    params: Mapping[str, Any],
    path: str | PathLike[str],
    *,
    index: int | Iterable[int] = 0,
    digits: int | None = None,
    backend: str = "mpmath",
    prove: bool = False,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Table:
    """Solve a problem over a grid of parameters, writing each row to `path` as it finishes.

    The same call resumes an unfinished file. A point that fails is recorded with its cause, and
    counted in the result's `failed`.

    Parameters
    ----------
    problem : Problem or str
        A string is q, and `options` are then the other arguments of `Problem`.
    params : mapping
        For each name a list of values, or text such as "0.1:10:0.1" (the end included) or "1,2,pi".
    executor : concurrent.futures.Executor, optional
        By default a pool of `workers` processes, one for each core.
    workers : int, optional
        With an executor, about how many workers it has (256 unless given), to keep them all busy.
    progress : callable, optional
        Called with the number of points written and the number in all.
    """
    if isinstance(problem, Problem) and options:
        raise InputError(f"{', '.join(options)} cannot be given beside a Problem")
    arguments = problem.arguments() if isinstance(problem, Problem) else {"q": problem, **options}
    if not (isinstance(params, Mapping) and params):
        raise InputError("a table needs at least one parameter, such as g=0:1:0.1")
    grid, path = Grid({**arguments.pop("params", {}), **params}), Path(path)
    request = {
        "problem": _template(arguments, grid),
        "params": grid.record(),
        "index": checked_indices(index),
        "digits": checked_digits(backend, digits),
        "backend": backend,
        "prove": bool(prove),
    }
    if not isinstance(executor, Executor | None):
        raise InputError(
            "executor must be a concurrent.futures.Executor; with Dask, client.get_executor()"
        )
    default = _REMOTE_WORKERS if executor else min(core_count(), grid.size)
    workers = checked_integer("workers", default if workers is None else workers, 1, 100_000)
    pool = nullcontext(executor) if executor else local_pool(workers)
    with pool as running, storage.opened(path, "a+b") as file:
        storage.lock(file, path)
        offsets = _resume(file, path, request).offsets
        written = grid.size - offsets.count(storage.MISSING)
        report = progress or (lambda *_: None)
        report(written, grid.size)
        waiting = (point for point, offset in enumerate(offsets) if offset == storage.MISSING)
        tasks = ((request, point, grid[point]) for point in waiting)
        with closing(finished_rows(running, tasks, workers, cancel=executor is not None)) as rows:
            for count, row in enumerate(rows, written + 1):
                storage.append(file, row)
                report(count, grid.size)
    return Table(path)


def _template(arguments: dict[str, Any], grid: Grid) -> dict[str, Any]:
    """The problem without its parameters. What fails at every point is bad input."""
    if callable(arguments["q"]) or callable(arguments.get("w")):
        raise InputError(
            "a table needs expressions, not callables, so that its file can state them"
        )
    failures = []
    for point in range(0, grid.size, -(-grid.size // _POINTS_TRIED)):
        try:
            record = problem_record(Problem(**arguments, params=grid[point]))
        except InputError as error:
            failures.append(error)
        else:
            del record["params"]
            return {name: list(v) if isinstance(v, tuple) else v for name, v in record.items()}
    raise failures[0]


def _resume(file: IO[bytes], path: Path, request: dict[str, Any]) -> storage.Contents:
    header = {
        "format": storage.TABLE_FORMAT,
        "version": __version__,
        "request": request,
        "command": _command(request),
    }
    line = storage.encode(header)
    file.seek(0)
    start = file.read(len(line))
    if start != line and line.startswith(start):  # empty, or torn inside the header
        file.truncate(0)
        storage.append(file, header)
    contents = storage.Contents(file, path)
    stored = contents.header["request"]
    differing = [name for name in request if stored.get(name) != request[name]]
    if differing or list(stored["params"]) != list(request["params"]):
        raise InputError(
            f"{path} holds a different request ({', '.join(differing) or 'the order of params'} "
            f"differs), and is left as it is; it was made by: {contents.header.get('command')}"
        )
    storage.cut_torn_line(file, contents.end)
    return contents


def _command(request: dict[str, Any]) -> str:
    """The command that reproduces the table."""
    problem, defaults = request["problem"], problem_record(Problem("0"))
    words = ["hpsinc", "table", problem["q"]]
    if problem["interval"] != list(defaults["interval"]):
        words += ["--interval", *problem["interval"]]
    for name in ("p", "w", "left", "right", "breakpoints"):
        if problem[name] and problem[name] != defaults[name]:
            value = problem[name]
            words += [f"--{name}", value if isinstance(value, str) else ",".join(value)]
    for name, values in request["params"].items():
        words += ["--param", f"{name}={values}"]
    words += ["--index", _index_text(request["index"]), "--backend", request["backend"]]
    words += ["--digits", str(request["digits"])] if request["digits"] else []
    return shlex.join(words + ["--prove"] * request["prove"]) + " -o FILE"


def _index_text(indices: list[int]) -> str:
    groups = itertools.groupby(enumerate(indices), lambda pair: pair[1] - pair[0])
    runs = ([k for _, k in run] for _, run in groups)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
