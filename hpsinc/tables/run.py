"""`table`: solve every point of a grid that the file does not have yet."""

import itertools
import re
import shlex
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing, nullcontext
from functools import partial
from os import PathLike
from pathlib import Path
from typing import IO, Any, SupportsIndex, Unpack

from hpsinc.backends.choice import BackendName, checked_digits
from hpsinc.effort import checked_timeout
from hpsinc.errors import InputError
from hpsinc.expressions.sampled.function import Sampled
from hpsinc.expressions.tabulated.scipy_curves import as_curve
from hpsinc.limits import checked_integer
from hpsinc.problem.arguments import Coefficient, KeywordsWithoutParams
from hpsinc.problem.parsing import ROLES
from hpsinc.problem.records import problem_record
from hpsinc.problem.statement import Problem, parsed
from hpsinc.solver.solve import Indices, checked_indices
from hpsinc.sweeps.family import Family, first_valid, problem_arguments, stated, warn_once
from hpsinc.sweeps.grid import ParameterGrid
from hpsinc.sweeps.points import chunk_size
from hpsinc.tables import storage
from hpsinc.tables.locking import locked
from hpsinc.tables.pool import Task, core_count, finished_rows, local_pool
from hpsinc.tables.sameness import differences
from hpsinc.tables.table import Table
from hpsinc.tables.worker import blank_row, finished_row, problem_at, shared_rows
from hpsinc.text.files import TABLE_FORMAT
from hpsinc.version import __version__

_REMOTE_WORKERS = 256  # that a user's executor is taken to have, so that a cluster is kept busy
_MOST_CHUNK_POINTS = 400  # fewer than in a sweep, to spread the work and to write rows sooner


def table(
    problem: Problem | Coefficient,
    params: Mapping[Any, Any],
    path: str | PathLike[str],
    *,
    index: Indices = 0,
    digits: SupportsIndex | None = None,
    backend: BackendName = "mpmath",
    prove: bool = False,
    timeout: float | None = None,
    executor: Executor | None = None,
    workers: SupportsIndex | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Unpack[KeywordsWithoutParams],
) -> Table:
    """Solve a problem over a grid of parameters, writing each row to `path` as it finishes.

    The same call resumes an unfinished file. A point that fails is recorded with its cause, and
    counted in the result's `failed`. Only one that ran out of time is tried again.

    Parameters
    ----------
    problem : Problem, or q
        Anything but a `Problem` is q, and `options` are then the other arguments of `Problem`.
    params : mapping
        For each name a list of values, or text such as "0.1:10:0.1" (the end included) or "1,2,pi".
        A `Tabulated` is the same at every point.
    timeout : float, optional
        As for `solve`, at each point. It is not stored, so a table may resume with another.
    executor : concurrent.futures.Executor, optional
        By default a pool of `workers` processes, one for each core.
    workers : int, optional
        With an executor, about how many workers it has (256 unless given), to keep them all busy.
    progress : callable, optional
        Called with the number of points written and the number in all.
    """
    arguments = problem_arguments(problem, params, options, "table")
    timeout, named = checked_timeout(timeout), arguments["params"]
    curves = {name: curve for name, value in named.items() if (curve := as_curve(value))}
    grid, path = ParameterGrid({n: v for n, v in named.items() if n not in curves}), Path(path)
    if not grid.axes:
        raise InputError("a table needs a parameter that takes numbers, such as g=0:1:0.1")
    valid, sample = first_valid(partial(stated, arguments | {"params": curves}), grid)
    request: dict[str, Any] = {
        "problem": _template(sample, arguments.get("interval")),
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
    with pool as running, storage.opened(path, "a+b") as file, locked(file, path):
        contents = _resume(file, path, request)
        # Rows go on in the spelling of the header.
        request, grid, waiting = contents.header["request"], contents.grid, contents.is_waiting
        asked = request["index"], request["digits"], request["backend"], request["prove"]
        family = Family(partial(problem_at, request), grid[valid], *asked, timeout)
        warn_once(family, grid)
        written = grid.size - contents.waiting
        report = progress or (lambda *_: None)
        report(written, grid.size)
        tasks = _tasks(family, grid, waiting)
        with closing(finished_rows(running, family, tasks, workers, executor is not None)) as rows:
            for count, row in enumerate(rows, written + 1):
                storage.append(file, row)
                report(count, grid.size)
    return Table(path)


def _tasks(
    family: Family, grid: ParameterGrid, is_waiting: Callable[[int], bool]
) -> Iterator[Task]:
    """The chunks depend on the request alone, and not on the workers or on what is written."""
    for chunk in grid.chunks(chunk_size(family, _MOST_CHUNK_POINTS)):
        if wanted := list(filter(is_waiting, chunk)):
            if len(chunk) > 1:
                yield shared_rows, chunk, grid.columns(chunk), wanted
            else:
                yield finished_row, blank_row(chunk[0], grid[chunk[0]])


def _template(problem: Problem, interval: object) -> dict[str, Any]:
    """The problem's record, with only those parameters that are data."""
    for role, source in parsed(problem).sources.items():
        if isinstance(source, Sampled):
            raise InputError(
                "a table needs expressions, or callables that can be traced into them, so that "
                f"its file can state them; {role} cannot be, since {source.reason}"
            )
    record = problem_record(problem)
    data = {name: value for name, value in record.pop("params").items() if isinstance(value, dict)}
    record |= {"params": data} if data else {}
    if data and interval is None:
        record["interval"] = None  # the range of V(x/L) is each point's own
    return {name: list(v) if isinstance(v, tuple) else v for name, v in record.items()}


def _resume(file: IO[bytes], path: Path, request: dict[str, Any]) -> storage.Contents:
    header = {
        "format": TABLE_FORMAT,
        "version": __version__,
        "request": request,
        "command": _command(request),
    }
    line = storage.encode(header)
    file.seek(0)
    start = file.read(len(line))
    # Empty; or torn inside the header, which another version may have written.
    if b"\n" not in start and _unversioned(line).startswith(_unversioned(start)):
        file.truncate(0)
        storage.append(file, header)
    contents = storage.Contents(file, path)
    if differing := differences(contents.header["request"], request):
        raise InputError(
            f"{path} holds a different request ({', '.join(differing)} differs), and is left as "
            f"it is; it was made by: {contents.header.get('command')}"
        )
    storage.cut_torn_line(file, contents.end)
    return contents


def _unversioned(header: bytes) -> bytes:
    return re.sub(rb'("version": ")[^"]*', rb"\1", header, count=1)


def _command(request: dict[str, Any]) -> str:
    """The command that reproduces the table; FILE stands for the file of any data."""
    problem, defaults = dict(request["problem"]), problem_record(Problem("0"))
    data = dict(problem.get("params", {}))
    variable = problem.get("variable", "x")

    def spelt(role: str, stored: Any) -> str:
        """A coefficient; or a matrix or a list of conditions, in brackets."""
        if isinstance(stored, list):
            return f"[{', '.join(spelt(f'{role}_{n}', item) for n, item in enumerate(stored))}]"
        if not isinstance(stored, dict):
            return str(stored)
        data.update(stored.get("data", {}) if "traced" in stored else {role: stored})
        return re.sub(r"\bx\b", variable, stored.get("traced", f"{role}(x)"))

    nested = [s for s in ("left", "right") if any(isinstance(c, list) for c in problem[s])]
    problem |= {role: spelt(role, problem[role]) for role in (*ROLES, *nested)}
    words = ["hpsinc", "table", problem["q"]]
    if problem["interval"] not in (None, list(defaults["interval"])):
        words += ["--interval", *problem["interval"]]
    for name in ("p", "w", "left", "right", "breakpoints"):
        if problem[name] and problem[name] != defaults[name]:
            value = problem[name]
            words += [f"--{name}", value if isinstance(value, str) else ",".join(value)]
    if phase := problem.get("phase"):
        words += ["--periodic"] if phase == "0" else ["--phase", phase]
    words += ["--variable", variable] * ("variable" in problem)
    words += ["--eigenvalue", problem["eigenvalue"]] if "eigenvalue" in problem else []
    for name, rows in data.items():
        words += ["--data", f"{name}=FILE:{rows.get('kind', 'cubic')}"]
    for name, values in request["params"].items():
        words += ["--param", f"{name}={values}"]
    words += ["--index", _index_text(request["index"]), "--backend", request["backend"]]
    words += ["--digits", str(request["digits"])] if request["digits"] else []
    return shlex.join(words + ["--prove"] * request["prove"]) + " -o FILE"


def _index_text(indices: list[int]) -> str:
    groups = itertools.groupby(enumerate(indices), lambda pair: pair[1] - pair[0])
    runs = ([k for _, k in run] for _, run in groups)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
