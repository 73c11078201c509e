"""`table`: solve every point of a grid that the file does not have yet."""

import itertools
import re
import shlex
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import closing, nullcontext, suppress
from os import PathLike
from pathlib import Path
from typing import IO, Any, SupportsIndex, Unpack

from hpsinc.backends.choice import BackendName, checked_digits
from hpsinc.effort import checked_timeout, time_limit
from hpsinc.errors import HpsincError, InputError
from hpsinc.expressions.curves import Curve
from hpsinc.expressions.sampled.function import Sampled
from hpsinc.expressions.syntax.rounding import as_meant
from hpsinc.expressions.tabulated.scipy_curves import as_curve
from hpsinc.limits import checked_integer
from hpsinc.problem.arguments import Coefficient, KeywordsWithoutParams, name_text
from hpsinc.problem.parsing import ROLES
from hpsinc.problem.records import problem_record
from hpsinc.problem.statement import Problem, check_keywords, parsed, quiet_problem, warn_of_doubts
from hpsinc.solver.request import answer
from hpsinc.solver.rounded import RoundedConstants
from hpsinc.solver.solve import Indices, checked_indices
from hpsinc.tables import storage
from hpsinc.sweeps.grid import ParameterGrid, is_several
from hpsinc.tables.locking import locked
from hpsinc.tables.pool import core_count, finished_rows, local_pool
from hpsinc.tables.sameness import differences
from hpsinc.tables.table import Table
from hpsinc.text.files import TABLE_FORMAT
from hpsinc.version import __version__

_REMOTE_WORKERS = 256  # that a user's executor is taken to have, so that a cluster is kept busy
_POINTS_TRIED = 50  # spread over the grid, in search of one at which the problem is valid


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
    counted in the result's `failed`.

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
    check_keywords(problem, options)
    timeout = checked_timeout(timeout)
    arguments: dict[str, Any] = (
        problem.arguments() if isinstance(problem, Problem) else {"q": problem, **options}
    )
    if is_several(arguments.get("phase")):
        raise InputError(
            "the phase takes one expression; to vary it, put a parameter in it, as in "
            '--phase "k*pi" --param k=0:1:1/4, or phase="k*pi" with {"k": "0:1:1/4"}'
        )
    if not (isinstance(params, Mapping) and params):
        raise InputError("a table needs at least one parameter, such as g=0:1:0.1")
    named = {name_text(name): v for name, v in (arguments.pop("params", {}) | {**params}).items()}
    curves = {name: curve for name, value in named.items() if (curve := as_curve(value))}
    grid, path = ParameterGrid({n: v for n, v in named.items() if n not in curves}), Path(path)
    if not grid.axes:
        raise InputError("a table needs a parameter that takes numbers, such as g=0:1:0.1")
    samples = _samples(arguments, curves, grid)
    request: dict[str, Any] = {
        "problem": _template(samples[0], arguments.get("interval")),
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
        request, grid, offsets = contents.header["request"], contents.grid, contents.offsets
        _warn(samples, request, timeout)
        written = grid.size - offsets.count(storage.MISSING)
        report = progress or (lambda *_: None)
        report(written, grid.size)
        waiting = (point for point, offset in enumerate(offsets) if offset == storage.MISSING)
        tasks = ((request, point, grid[point], timeout) for point in waiting)
        with closing(finished_rows(running, tasks, workers, cancel=executor is not None)) as rows:
            for count, row in enumerate(rows, written + 1):
                storage.append(file, row)
                report(count, grid.size)
    return Table(path)


def _samples(
    arguments: dict[str, Any], curves: dict[str, Curve], grid: ParameterGrid
) -> list[Problem]:
    """The problem at the first valid point, and at later ones that have a rounded constant.

    What fails at every point is bad input.
    """
    samples: list[Problem] = []
    failures = []
    for point in range(0, grid.size, -(-grid.size // _POINTS_TRIED)):
        values = grid[point]
        try:
            if not samples or any(as_meant(value)[1] for value in values.values()):
                samples.append(quiet_problem(**arguments, params=curves | values))
        except InputError as error:
            failures.append(error)
        if len(samples) > 1:
            break
    if not samples:
        raise failures[0]
    return samples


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


def _warn(samples: list[Problem], request: dict[str, Any], timeout: float | None) -> None:
    """Once for the table, since its workers say nothing."""
    warn_of_doubts(samples[0])
    if rounded := RoundedConstants(samples[-1]):
        indices, digits = sorted({request["index"][0], request["index"][-1]}), request["digits"]
        with suppress(HpsincError), time_limit(timeout):  # the point's own row will say so
            levels = answer(samples[-1], indices, digits, request["backend"], False)
            rounded.warn_if_shown(levels, digits)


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
    for role in ROLES:
        if isinstance(stored := problem[role], dict):
            text = stored.get("traced", f"{role}(x)")
            problem[role] = re.sub(r"\bx\b", variable, text)
            data |= stored.get("data", {}) if "traced" in stored else {role: stored}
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
