"""A Python function as an expression: traced, and then checked against the function itself."""

import contextlib
import warnings
from collections.abc import Callable
from typing import Any

from hpsinc.backends.precision import PROCESS_LOCK
from hpsinc.errors import InputError, warn
from hpsinc.expressions.probing import Span, is_pointwise
from hpsinc.expressions.sampled.function import Sampled
from hpsinc.expressions.tracing import Obstacle, Trace
from hpsinc.expressions.tracing.exploration import Findings, UntraceableError, explore
from hpsinc.expressions.tracing.hooks import calls_sympy_delta, traceable_copy
from hpsinc.expressions.tree import as_expr
from hpsinc.limits import MAX_BREAKPOINTS
from hpsinc.problem.agreement import check_trace
from hpsinc.problem.switches import switches_of

_Function = Callable[[Any], Any]


def traced_or_sampled(role: str, function: _Function, span: Span) -> Trace | Sampled:
    """The trace of p, q or w if there is one; or else the function, to be sampled."""
    try:
        return trace(function, span, is_entry="[" in role)
    except UntraceableError as error:
        if calls_sympy_delta(function, span, tuple(error.cuts)):
            raise InputError(
                f"{role} calls SymPy's DiracDelta, but a function cannot hold a delta; give q as "
                "text, or as the SymPy expression itself"
            ) from None
        if role.partition("[")[0] == "p":
            raise InputError(
                f"p must be an expression, since the method needs p'', and this callable cannot be "
                f"traced into one: {error.reason}. Write it with NumPy's functions, or as text"
            ) from None
        return Sampled(role, function, error.reason, span, error.cuts)


def trace(function: _Function, span: Span, is_entry: bool = False) -> Trace:
    """The function as an expression that holds on the span. It may be an entry of a matrix."""
    if not is_pointwise(function, span):
        warn(
            "a function's value at one x depends on the rest of the array, as V - V.min() does; "
            "it is called with one x at a time"
        )
    found = Findings()
    try:
        with PROCESS_LOCK, warnings.catch_warnings(action="ignore"):
            return _by_any_means(function, span, found, is_entry)
    except UntraceableError as error:
        if found.depends_on_type:
            warn("a function has other values for a float than for an mpmath.mpf; it gets an mpf")
        # Sampling could step over a narrow stretch that the comparisons have shown.
        switches = switches_of(found, span)
        is_few = not switches.uncounted and len(switches.points) <= MAX_BREAKPOINTS
        cuts = {x: as_expr(x) for x in found.cuts} | (switches.points if is_few else {})
        error.cuts = dict(sorted(cuts.items()))
        raise


def _by_any_means(function: _Function, span: Span, found: Findings, is_entry: bool) -> Trace:
    """If no way succeeds, the failure of the first is the one to report."""
    try:
        copy = traceable_copy(function)
    except Exception:  # such as data that are nested too deeply
        copy = function
    try:
        return _checked(function, copy, span, found, literal=False)
    except UntraceableError as error:
        failure = error
    ways = []
    if found.raised and copy is not function:  # a library may refuse a copy of the user's class
        ways.append((function, False))
    if failure.reason is Obstacle.CONVERTS and found.curves and copy is not function:
        # SciPy's splines give arrays, so float(f(x)) is usual; and samples would miss their knots.
        ways.append((traceable_copy(function, through_float=True), False))
    if failure.reason is Obstacle.CONVERTS and is_entry and copy is not function:
        ways.append((traceable_copy(function, fills_matrix=True), False))
    is_open = found.watched or found.met_domain or found.met_type_test
    if is_open and not isinstance(failure.reason, Obstacle):
        ways.append((copy, True))
    for followed, literal in ways:
        try:
            return _checked(function, followed, span, found, literal)
        except UntraceableError as error:
            if error.reason is Obstacle.CONVERTS:  # which decides how it is sampled
                failure = error
    raise failure


def _checked(
    function: _Function, followed: _Function, span: Span, found: Findings, literal: bool
) -> Trace:
    text = explore(followed, span, found, literal)
    # A spline with several components has a curve for each, whether it is used or not.
    curves = tuple((name, curve) for curve, name in found.curves.items() if f"{name}(" in text)
    if not literal and (found.watched or found.met_type_test):
        # Behind `(x > 3) is True` there may be comparisons that only a true bool leads to.
        with contextlib.suppress(UntraceableError):
            explore(followed, span, found, literal=True)
    check_trace(function, text, span, found, literal)
    return Trace(getattr(function, "__name__", "?"), text, curves)
