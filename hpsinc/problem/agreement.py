"""Checking a trace against the function, which may treat a number otherwise than the stand-in.

Between two points at which any comparison switches, the function takes one path. So it is
compared with its trace on every such stretch, however narrow.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import mpmath
import numpy as np
from flint import arb

from hpsinc.backends.precision import ball_precision, mpmath_precision, to_ball
from hpsinc.backends.protocol import Ball
from hpsinc.errors import InputError
from hpsinc.expressions.domain import is_undefined
from hpsinc.expressions.evaluation import value_at
from hpsinc.expressions.imaginary import is_complex
from hpsinc.expressions.probing import ARGUMENTS, Span, probe_points, unboxed
from hpsinc.expressions.syntax.parser import parse_with_provisos
from hpsinc.expressions.syntax.provisos import Proviso
from hpsinc.expressions.syntax.tokens import TextError
from hpsinc.expressions.tracing.exploration import BITS, Findings, UntraceableError
from hpsinc.expressions.tree import Call, Expr, walk
from hpsinc.problem.coverage import with_periods
from hpsinc.problem.switches import ends_of, switches_of

_Function = Callable[[Any], Any]
_NUMPY_ARGUMENTS = ARGUMENTS[1:]
_PROBES = 24  # points on the whole span
_DENSE_PROBES = 200  # the same, if some switches could not be found
_LEAST_COMPARED = 3  # points, and as many are tried on each stretch
_LARGEST_EXPONENT = 1e300
_ATOMIC = 2.0**-40  # a scale for more points, if a function in SI units overflows at the usual ones
# How far a function may be from its tree, in mpf of BITS and in doubles, for what cancels in it.
_MPF_TOLERANCE, _FLOAT_TOLERANCE = 1e-35, 1e-9
_AMPLIFICATION = 64  # of the tree's own rounding in doubles


class _Truth(NamedTuple):
    """The trace at a point, and how far rounding in doubles moves it."""

    value: Ball
    rounding: Ball


def check_trace(function: _Function, text: str, span: Span, found: Findings, literal: bool) -> None:
    """Raise `UntraceableError` unless the text has the function's values on every stretch.

    Values are compared as mpf where the function takes one, and otherwise as doubles.
    """
    expr, limits = _parsed(text, span, found)
    switches = switches_of(found, span)
    for term in switches.uncounted:
        # Its stretches cannot all be visited, so the trace must show what became of it.
        if not any(term.bare in used for used in (text, *found.decided)) and not literal:
            raise UntraceableError(f"it cannot be told where {term.bare:.60} switches")
    marks = found.cuts.union(switches.points, (limit.edge.place for limit in limits if limit.edge))
    ends = [span[0], *sorted(mark for mark in marks if span[0] < mark < span[1]), span[1]]
    count = (_DENSE_PROBES if switches.uncounted else _PROBES) // (len(ends) - 1)
    count = max(count, _LEAST_COMPARED)
    points = [x for part in itertools.pairwise(ends) for x in probe_points(part, count)]
    tame = (x for x in _computable(expr, points) if not _leaves_doubles(function, x))
    if len(list(itertools.islice(tame, 2 * _LEAST_COMPARED))) < 2 * _LEAST_COMPARED:
        points += [x * _ATOMIC for x in points if span[0] < x * _ATOMIC < span[1]]

    truths, undefined, near_nan = {}, [], set()
    for x in _computable(expr, points):
        with ball_precision(53):
            rounding = value_at(expr, arb(x, math.ulp(x))).rad()
        with ball_precision(2 * BITS):
            if any(value_at(limit.part, arb(x)) > 0 for limit in limits):
                continue
            if math.isfinite(float(value := arb(value_at(expr, arb(x))))):
                truths[x] = _Truth(value, rounding)
            elif is_undefined(expr, arb(x)):
                undefined.append(x)
            if found.met_domain and any(is_undefined(v, arb(x)) for v in switches.values):
                near_nan.add(x)

    # What a function gives for an mpf decides, as it would if it were sampled. But ~True is -2,
    # SciPy's splines are evaluated in doubles, and the root of a negative mpf is no NaN.
    takes_mpf = not (found.met_invert or found.curves)
    exact = _mpf_values(function, [x for x in truths if takes_mpf and x not in near_nan])
    arguments = _NUMPY_ARGUMENTS if found.met_invert else ARGUMENTS
    doubles = _double_values(function, arguments, [*(truths.keys() - exact), *undefined])
    values = exact | doubles
    misses = _misses(values, truths, precise=exact)
    # Rounding may leave the function without a value, as in log(1 - tanh(x)), and the tree with it.
    missing = [x for x, truth in truths.items() if x not in values and truth.rounding.is_finite()]
    faults = [x for x in misses + missing if x in exact or not _leaves_doubles(function, x)]
    # An overflow is an accident of doubles, unless the function looks for it or wraps around.
    faults += misses if any(not term.sides for term in found.watched) else []
    if found.met_type_test:
        floats = _double_values(function, arguments, list(exact))
        same_points = {x: exact[x] for x in floats}  # judged as doubles, as np.pi for pi must be
        differ = set(_misses(floats, truths, {})) ^ set(_misses(same_points, truths, {}))
        found.depends_on_type |= any(not _leaves_doubles(function, x) for x in differ)
    if faults or found.depends_on_type or len(values) - len(misses) < _LEAST_COMPARED:
        raise UntraceableError(
            "its values at numbers do not bear out the expression it seemed to be"
        )


def _parsed(text: str, span: Span, found: Findings) -> tuple[Expr, list[Proviso]]:
    """The expression, and the edges of curves beyond which it says nothing."""
    try:
        expr, provisos = parse_with_provisos(text, found.scope)
    except InputError as error:
        raise UntraceableError(
            error.cause if isinstance(error, TextError) else str(error)
        ) from None
    if is_complex(expr):
        raise UntraceableError("it meets a complex, which is no plain real number")
    is_repeated = False
    with contextlib.suppress(InputError):  # the problem's own interval may yet be finite
        scope = with_periods(found.scope, provisos, *ends_of(span))
        expr, is_repeated = parse_with_provisos(text, scope)[0], True
    return expr, [
        proviso
        for proviso in provisos
        if (edge := proviso.edge) and (not edge.goes_on or (edge.period and not is_repeated))
    ]


def _computable(expr: Expr, points: list[float]) -> list[float]:
    """mpmath would never finish e**(e**x) at x = 1e5."""
    powers = [n.argument for n in walk(expr) if isinstance(n, Call) and n.function == "exp"]
    with ball_precision(53):
        return [
            x
            for x in points
            if not any(abs(value_at(g, arb(x))) > _LARGEST_EXPONENT for g in powers)
        ]


def _call(function: _Function, x: Any) -> Any:
    with mpmath_precision(BITS), np.errstate(all="ignore"):
        return unboxed(function(x))


def _is_finite_real(value: Any) -> bool:
    with contextlib.suppress(Exception):
        return not np.iscomplexobj(value) and math.isfinite(float(value))
    return False


def _mpf_values(function: _Function, points: list[float]) -> dict[float, Any]:
    """The finite real ones; but none if the function never gives an mpf."""
    values = {}
    for x in points:
        # mpmath would not stop at 2**(2**x), but might never finish.
        if not _leaves_doubles(function, x, under="ignore"):
            with contextlib.suppress(Exception), mpmath_precision(BITS):
                if _is_finite_real(value := _call(function, mpmath.mpf(x))):
                    values[x] = value
    return values if any(isinstance(value, mpmath.mpf) for value in values.values()) else {}


def _double_values(
    function: _Function, arguments: Iterable[Callable[[float], Any]], points: list[float]
) -> dict[float, Any]:
    """The finite real ones. The first kind of argument that the function takes decides."""
    values = {}
    for x in points:
        for argument in arguments:
            with contextlib.suppress(Exception):
                values[x] = value = _call(function, argument(x))
                # With a Python float, an unused arm may make the type complex, and a float32
                # constant makes it single. NumPy's double does neither.
                if not (np.iscomplexobj(value) or isinstance(value, np.float32)):
                    break
    return {x: value for x, value in values.items() if _is_finite_real(value)}


def _leaves_doubles(function: _Function, x: float, under: Any = "raise") -> bool:
    """Whether it overflows on the way, or underflows."""
    for argument in _NUMPY_ARGUMENTS:
        try:
            with np.errstate(all="ignore", over="raise", under=under):
                function(argument(x))
            return False
        except Exception as error:
            if isinstance(error, FloatingPointError | OverflowError):
                return True
    return False


def _misses(
    values: dict[float, Any], truths: dict[float, _Truth], precise: dict[float, Any]
) -> list[float]:
    """Where the function differs from the trace, or has a value though the trace has none."""
    misses = [x for x in values if x not in truths]
    compared = {x: value for x, value in values.items() if x in truths}
    typical = float(np.median([abs(float(truths[x].value)) for x in compared] or [0]))
    with ball_precision(2 * BITS):
        for x, value in compared.items():
            (truth, rounding), is_mpf = truths[x], isinstance(value, mpmath.mpf)
            tolerance = _MPF_TOLERANCE if is_mpf and x in precise else _FLOAT_TOLERANCE
            allowed = tolerance * (
                abs(truth) + typical + _AMPLIFICATION * rounding / _FLOAT_TOLERANCE
            )
            if abs(to_ball(value if is_mpf else float(value)) - truth) > allowed:
                misses.append(x)
    return misses
