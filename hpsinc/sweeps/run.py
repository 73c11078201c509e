"""`sweep`: solve every point of a grid, in memory."""

import logging
import sys
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, SupportsIndex, Unpack

import numpy as np

from hpsinc.backends.choice import BackendName, checked_digits
from hpsinc.effort import checked_timeout
from hpsinc.errors import HpsincError, InputError
from hpsinc.expressions.tracing import Trace
from hpsinc.problem.arguments import Coefficient, KeywordsWithoutParams
from hpsinc.problem.statement import Problem, parsed
from hpsinc.solver.results import Eigenvalue
from hpsinc.solver.solve import Indices, checked_indices
from hpsinc.sweeps.family import Family, first_valid, problem_arguments, stated, warn_once
from hpsinc.sweeps.grid import ParameterGrid, is_several
from hpsinc.sweeps.points import LevelArrays, chunk_size, solve_alone, solve_together
from hpsinc.sweeps.result import SweepResult
from hpsinc.text.progress import Progress, progress_bar

_LOG = logging.getLogger("hpsinc")
_QUIET_SECONDS = 2.0  # a shorter sweep shows no bar unless it is asked to


def sweep(
    problem: Problem | Coefficient,
    params: Mapping[Any, Any],
    index: Indices = 0,
    *,
    digits: SupportsIndex | None = None,
    backend: BackendName = "mpmath",
    prove: bool = False,
    timeout: float | None = None,
    progress: Progress | bool | None = None,
    **options: Unpack[KeywordsWithoutParams],
) -> SweepResult:
    """Solve a problem over a grid of parameters, with the promise of `solve` at every point.

    Neighbouring points share their work, so this is far faster than a loop of `solve`. A level
    that does not exist or cannot be found is NaN, and its cause is in the result's `failures`.

    Parameters
    ----------
    problem : Problem, or q
        Anything but a `Problem` is q, and `options` are then the other arguments of `Problem`.
    params : mapping
        For each name a list or an array of values, or text such as "0.1:10:0.1" (the end included)
        or "1,2,pi". Every combination is solved. A single value or a `Tabulated` is the same at
        every point, and gets no axis in the result.
    index, digits, backend, prove
        As for `solve`.
    timeout : float, optional
        As for `solve`, at each point.
    progress : callable or bool, optional
        Called with the number of points done and the number in all. True shows a bar on stderr,
        and False none. By default a long sweep shows one, if stderr is a terminal.

    Returns
    -------
    SweepResult

    Raises
    ------
    InputError
        If the request is malformed, or the problem can be stated at none of the points tried.

    Examples
    --------
    >>> import hpsinc
    >>> result = hpsinc.sweep("g^2*x^2", {"g": [1, 2, 3]}, range(2), backend="float64")
    >>> result.values.round(9).tolist()
    [[1.0, 3.0], [2.0, 6.0], [3.0, 9.0]]
    """
    arguments = problem_arguments(problem, params, options, "sweep")
    request = checked_indices(index), checked_digits(backend, digits), backend, bool(prove)
    timeout, reporting = checked_timeout(timeout), _reporting(progress)
    varying = {name: v for name, v in arguments["params"].items() if is_several(v)}
    if not varying:
        raise InputError(
            'a sweep needs a parameter with a list or a range of values, as in {"g": "0:1:0.1"}; '
            "for one value, use solve"
        )
    # The axes are in the order of the call, which a Problem's own parameters may not have.
    order = [*problem_arguments("0", params, {}, "sweep")["params"], *varying]
    grid = ParameterGrid({name: varying[name] for name in order if name in varying})
    arguments["params"] |= dict.fromkeys(varying)
    if isinstance(problem, Problem) and not parsed(problem).interval_is_given:
        arguments["interval"] = None  # the range of V(x/L) is each point's own
    valid, sample = first_valid(partial(stated, arguments), grid)
    # A function is traced once, so that a later change to what it reads alters no point.
    sources = parsed(sample).sources.items()
    arguments |= {r: s for r, s in sources if isinstance(s, Trace) and not s.curves}
    family = Family(partial(stated, arguments), grid[valid], *request, timeout)
    warn_once(family, grid)
    with reporting as report:
        return _solved(family, grid, report)


def _reporting(progress: Progress | bool | None) -> AbstractContextManager[Progress]:
    if callable(progress):
        return nullcontext(progress)
    if not isinstance(progress, bool | None):
        raise InputError(f"progress must be a function, True or False, not {progress!r}")
    if progress or (progress is None and sys.stderr and sys.stderr.isatty()):
        return progress_bar(0.0 if progress else _QUIET_SECONDS)
    return nullcontext(lambda *_: None)


def _solved(family: Family, grid: ParameterGrid, report: Progress) -> SweepResult:
    levels = LevelArrays.empty(family, grid.size)
    failures: dict[int, HpsincError] = {}
    causes: dict[tuple[type, str], HpsincError] = {}  # many points may fail alike
    kept: dict[int, list[Eigenvalue]] = {}
    report(0, grid.size)
    for chunk in grid.chunks(chunk_size(family)):
        shared = solve_together(family, grid.columns(chunk))
        levels.put(slice(chunk.start, chunk.stop), shared.values, shared.errors, shared.parities)
        missing = ~shared.found
        rows = np.flatnonzero(missing.any(axis=1)).tolist()
        done = chunk.stop - len(rows)
        if len(rows) < len(chunk):
            _LOG.info("settled %d of %d points together", len(chunk) - len(rows), len(chunk))
            report(done, grid.size)
        for row in rows:
            point, indices = chunk[row], np.compress(missing[row], family.indices).tolist()
            found, error = solve_alone(family, grid[point], indices)
            levels.add(family, point, found)
            if error:
                failures[point] = causes.setdefault((type(error), str(error)), error)
            if found and parsed(found[0].problem).sampled:
                kept[point] = found  # only they remember what the function gave
            done += 1
            report(done, grid.size)
    return SweepResult(family, grid, levels, failures, kept)
