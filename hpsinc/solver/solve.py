"""`solve`: eigenvalues by index."""

import itertools
from collections.abc import Iterable
from numbers import Integral
from typing import SupportsIndex, TypeAlias, Unpack

from hpsinc.backends.choice import BackendName, checked_digits
from hpsinc.effort import time_limit
from hpsinc.errors import CoefficientError, ConvergenceError, InputError
from hpsinc.limits import MAX_INDEX, checked_integer
from hpsinc.problem.arguments import Coefficient, Keywords
from hpsinc.problem.magnitudes import extreme_scale
from hpsinc.problem.statement import Problem, as_problem, parsed
from hpsinc.solver.request import answer
from hpsinc.solver.results import Spectrum
from hpsinc.solver.rounded import RoundedConstants

Indices: TypeAlias = SupportsIndex | Iterable[SupportsIndex]
_BEYOND_DOUBLES = 325  # decades; no double holds such a scale, so the problem is refused
_HALF_OF_DOUBLES = 150  # decades; no double holds its square, which may explain a failure


def solve(
    problem: Problem | Coefficient,
    index: Indices = 0,
    *,
    digits: SupportsIndex | None = None,
    backend: BackendName = "mpmath",
    prove: bool = False,
    timeout: float | None = None,
    **keywords: Unpack[Keywords],
) -> Spectrum:
    """Eigenvalues of a Sturm–Liouville problem, each with an error that covers the truth.

    Each level is proved, or else a second method confirms its index and leading digits.

    Parameters
    ----------
    problem : Problem, or q
        Anything but a `Problem` is q, and `keywords` are then the other arguments of `Problem`.
    index : int or iterable of int
        Counted from 0; the eigenfunction of index k has k interior zeros. The levels of a
        periodic problem ascend, and a double one takes two indices.
    digits : int, optional
        Significant digits: 30 by default, or what doubles allow on the float64 backend. A level
        smaller than 10^-digits times the gap to its neighbour is given to that absolute error.
    backend : {"mpmath", "float64"}
    prove : bool
        Also prove an enclosure of each eigenvalue and its index.
    timeout : float, optional
        Seconds on the clock after which to give up; `math.inf` for no limit. By default no clock is
        read: work is counted, and a minute or two of it is allowed, or more for a large request.

    Raises
    ------
    InputError, NoSuchEigenvalueError, ConvergenceError, ProofError
        The last three carry what was reached in `best`. A `ConvergenceError` for lack of time is
        also a `TimeoutError`.

    Warns
    -----
    HpsincWarning
        If a float that stands for another number, such as np.pi, changes the digits shown.
    """
    digits, indices = checked_digits(backend, digits), checked_indices(index)
    with time_limit(timeout):
        problem = as_problem(problem, **keywords)
        if cause := extreme_scale(parsed(problem), _BEYOND_DOUBLES):
            raise ConvergenceError(cause)
        try:
            spectrum = answer(problem, indices, digits, backend, prove)
        except (InputError, ConvergenceError) as error:
            _add_suspicions(error, problem)
            RoundedConstants(problem).warn_if_to_blame(indices)
            raise
        RoundedConstants(problem).warn_if_shown(spectrum, digits)
    return spectrum


def _add_suspicions(error: Exception, problem: Problem) -> None:
    """Say what in the statement may have caused a failure: its scales, or a sampled function."""
    given, unconverged = parsed(problem), isinstance(error, ConvergenceError)
    if isinstance(error, CoefficientError) and error.role in (f.role for f in given.sampled):
        remarks = [f.overflow() for f in given.sampled if f.role == error.role]
    else:
        remarks = [f.suspicion(unconverged, given.declared_doubles) for f in given.sampled]
    if unconverged and (cause := extreme_scale(given, _HALF_OF_DOUBLES)):
        remarks.append(f"It may be that {cause}")
    if isinstance(error, InputError):  # it may speak of a p, q or w that the user has not seen
        remarks += [note.removesuffix(".") for note in given.notes()]
    error.args = (". ".join([str(error), *filter(None, remarks)]),)


def checked_indices(index: Indices) -> list[int]:
    """Ascending, each once."""
    if isinstance(index, Integral | str) or not isinstance(index, Iterable):
        index = [index]
    some = list(itertools.islice(index, 100 * MAX_INDEX))
    indices = sorted({checked_integer("index", k, 0, MAX_INDEX) for k in some})
    if not indices or len(some) == 100 * MAX_INDEX:
        raise InputError("index must name at least one level, and finitely many")
    return indices
