"""`solve`: eigenvalues by index, or by energy."""

import itertools
from collections.abc import Iterable
from typing import Literal, SupportsIndex, TypeAlias, Unpack

from hpsinc.backends.choice import BackendName, checked_digits
from hpsinc.effort import time_limit
from hpsinc.errors import CoefficientError, ConvergenceError, InputError
from hpsinc.limits import MAX_INDEX, checked_integer
from hpsinc.problem.arguments import Coefficient, Keywords, Number
from hpsinc.problem.edges import EVERYWHERE, edges_of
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
    index: Indices | Literal["all"] | None = None,
    *,
    within: Iterable[Number] | None = None,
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
    index : int, iterable of int, or "all"
        Counted from 0, which is the default; the eigenfunction of index k has k interior zeros. The
        levels of a periodic problem or of coupled channels ascend, and a double one takes two
        indices. "all" is every level below the continuous spectrum. The levels of a whole equation
        such as u'' = λ·u descend, and lie above it.
    within : pair, optional
        In place of `index`: every level with a < λ < b that is below the continuous spectrum. An
        edge is a number, a constant expression, "-inf" or "inf". There may be no such level.
    digits : int, optional
        Significant digits: 30 by default, or what doubles allow on the float64 backend. A level
        smaller than 10^-digits times the gap to its neighbour is given to that absolute error.
    backend : {"mpmath", "float64"}
    prove : bool
        Also prove an enclosure of each eigenvalue and its index, and that a list by energy is
        complete.
    timeout : float, optional
        Seconds on the clock after which to give up; `math.inf` for no limit. By default no clock is
        read: work is counted, and a minute or two of it is allowed, or more for a large request.

    Raises
    ------
    InputError, NoSuchEigenvalueError, ConvergenceError, ProofError
        The last three carry what was reached in `best`. A `ConvergenceError` for lack of time is
        also a `TimeoutError`. Infinitely many levels are an `InputError`, and a level that cannot
        be told from an edge of the window is a `ConvergenceError`.

    Warns
    -----
    HpsincWarning
        If a float that stands for another number, such as np.pi, changes the digits shown.
    """
    digits, within = checked_digits(backend, digits), window_asked(index, within)
    indices = checked_indices(0 if index is None or within is not None else index)
    with time_limit(timeout):
        problem = as_problem(problem, **keywords)
        if cause := extreme_scale(parsed(problem), _BEYOND_DOUBLES):
            raise ConvergenceError(cause)
        try:
            if within is None:
                spectrum = answer(problem, indices, digits, backend, prove)
            else:
                from hpsinc.solver.window import levels_within  # loaded only for this

                spectrum = levels_within(problem, edges_of(problem, within), digits, backend, prove)
        except (InputError, ConvergenceError) as error:
            _add_suspicions(error, problem)
            if within is None:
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


def window_asked(index: object, within: Iterable[Number] | None) -> Iterable[Number] | None:
    """The edges of the window, if levels are asked for by energy."""
    if _is_all(index):
        return EVERYWHERE if within is None else within
    if not (index is None or within is None):
        raise InputError("give either index or within, since each chooses the levels")
    return within


def _is_all(index: object) -> bool:
    return isinstance(index, str) and index.strip().lower() == "all"


def checked_indices(index: object) -> list[int]:
    """Ascending, each once."""
    if _is_all(index):
        raise InputError(
            'only solve and audit take index "all"; here, name the indices, such as range(10)'
        )
    several = index if isinstance(index, Iterable) and not isinstance(index, str) else [index]
    some = list(itertools.islice(several, 100 * MAX_INDEX))
    indices = sorted({checked_integer("index", k, 0, MAX_INDEX) for k in some})
    if not indices or len(some) == 100 * MAX_INDEX:
        raise InputError("index must name at least one level, and finitely many")
    return indices
