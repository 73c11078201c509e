"""`Parsed`, for a problem whose q is a matrix."""

import itertools
import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import partial
from typing import Any

import mpmath
import numpy as np
from flint import arb

from hpsinc.backends.precision import ball_precision
from hpsinc.errors import InputError, reading
from hpsinc.expressions.constants import decided_sign
from hpsinc.expressions.curves import Curve
from hpsinc.expressions.deltas import deltas_in, without_deltas
from hpsinc.expressions.evaluation import describe_constant, value_at
from hpsinc.expressions.imaginary import ComplexParts, complex_parts
from hpsinc.expressions.normal_form import Normalizer, TooLargeError
from hpsinc.expressions.probing import Span, probe_points, trial_values, unboxed
from hpsinc.expressions.quotients import quotient
from hpsinc.expressions.tracing import Trace
from hpsinc.expressions.tracing.entries import SharedCalls
from hpsinc.expressions.tree import ONE, ZERO, Expr, ValueAt, as_expr, is_opaque
from hpsinc.expressions.vanishing import vanishes
from hpsinc.problem.conditions import Condition
from hpsinc.problem.coupled import notation
from hpsinc.problem.coupled.system import CoupledSystem, MatrixDelta, hermitian
from hpsinc.problem.deltas import placed
from hpsinc.problem.parsing import ROLES, Parsed, span_of

_PROBES, _BITS = 24, 128  # points at which two functions are compared, and the precision there
_ROUNDING = 1e-13  # a relative difference that a few operations in doubles can make
_GENERIC = Fraction(577, 1000)  # a distance from an end, at which nothing is likely to be special


class ParsedSystem(Parsed):
    """Each entry has a role of its own, such as "q[0][1]". `system` gives the trees.

    A complex Python function has two roles, which end in ".real" and ".imag".
    """

    is_complex = True

    def __init__(self, given: Mapping[str, Any]) -> None:
        if given["phase"] is not None:
            raise InputError("coupled channels cannot be periodic; give a condition at each end")
        span, calls = span_of(given), {role: SharedCalls() for role in ROLES}
        self._layout = {
            role: notation.function_entries(role, given[role], span, calls[role])
            if is_function(given[role])
            else given[role]
            for role in ROLES
        }
        self.channels = size = len(self._layout["q"])
        self._entries: dict[str, Any] = {}
        for role, value in self._layout.items():
            if isinstance(value, tuple) and len(value) != size:
                raise InputError(f"{role} has {len(value)} channels, but q has {size}")
            _mapped(self._entries.__setitem__, role, value)
        flat: dict[str, Any] = {}
        for role, value in self._entries.items():
            flat |= by_parts(role, value, span) if role[0] == "q" else {role: value}
        self.roles = tuple(flat)
        super().__init__({**given, **flat, "left": "auto", "right": "auto"})
        for shared in calls.values():
            shared.close()
        self._ends = [self._conditions(side, given[side]) for side in ("left", "right")]
        self.unused = self._unused({**given, **flat})
        self._check_hermitian()
        self._ratios = [self._constant_ratios(role) for role in "pw"]

    @property
    def has_deltas(self) -> bool:
        return bool(self._matrix_deltas)

    def coefficients(self, allow_float: bool) -> list[Expr]:
        raise InputError("this takes a problem of one channel, and not coupled channels")

    def float_values(self, role: str, x: Any) -> Any:
        def entry(name: str, _: object) -> Any:
            parts = [own(part, x) for part in (f"{name}.real", f"{name}.imag") if part in known]
            if not parts:
                return own(name, x)
            return parts[0] if known[f"{name}.imag"] is ZERO else parts[0] + 1j * parts[1]

        own, known = super().float_values, self._coefficients
        values = np.array(_mapped(entry, role, self._layout[role]))
        axes = values.ndim - np.ndim(x)
        return np.moveaxis(values, range(axes), range(-axes, 0))[()]

    def system(self, allow_float: bool) -> CoupledSystem:
        """`allow_float` says whether a sampled function may return doubles."""
        upper = {
            (i, j): ComplexParts(*(self._tree(part, allow_float) for part in _parts(i, j)))
            for i, j in self._upper
        }
        upper |= {(i, i): ComplexParts(upper[i, i].real, ZERO) for i in range(self.channels)}
        p, w = (self._tree(self._diagonal(role)[0], allow_float) for role in "pw")
        (left, right), (p_ratios, w_ratios) = self._ends, self._ratios
        q = hermitian(self.channels, upper)
        return CoupledSystem(p, w, p_ratios, w_ratios, q, self._matrix_deltas, left, right)

    def by_channel(self, role: str) -> list[Expr]:
        """p or w in each channel, as it was stated."""
        return [self._tree(name) for name in self._diagonal(role)]

    def as_arguments(self, sources: Mapping[str, Any]) -> dict[str, Any]:
        def entry(role: str, value: Any) -> Any:
            real, imag = (sources.get(f"{role}.{part}") for part in ("real", "imag"))
            if not (isinstance(real, Trace) and isinstance(imag, Trace)):
                return sources.get(role, value)
            curves = tuple((f"im_{name}", curve) for name, curve in imag.curves)
            text = re.sub(r"\btable", "im_table", imag.text)
            return Trace(real.name, f"({real.text}) + i*({text})", real.curves + curves)

        return {role: _mapped(entry, role, value) for role, value in self._layout.items()}

    @property
    def _upper(self) -> list[tuple[int, int]]:
        return list(itertools.combinations_with_replacement(range(self.channels), 2))

    def _tree(self, role: str, allow_float: bool = True) -> Expr:
        value = self._coefficients[role]
        return value if isinstance(value, Expr) else value.as_expr(allow_float)

    def _separate_deltas(self, joined: bool) -> None:
        """Each entry of q becomes its two parts, and those lose their deltas."""
        known, self.deltas, self._strengths = self._coefficients, (), {}
        for role in (role for role in self._entries if role[0] == "q"):
            names = f"{role}.real", f"{role}.imag"
            with reading(role):
                if isinstance(value := known.pop(role, None), Expr):
                    known.update(zip(names, complex_parts(value), strict=True))
                elif value:
                    known.update(zip(names, (value, ZERO), strict=True))
                for name in names:
                    if isinstance(part := known[name], Expr) and (terms := deltas_in(part)):
                        self._strengths[name] = placed(terms, self.a, self.b, joined)
                        known[name] = without_deltas(part)
        every = (d._replace(strength=ONE) for own in self._strengths.values() for d in own)
        self._matrix_deltas = tuple(
            MatrixDelta(place, hermitian(self.channels, self._strengths_at(place)))
            for place, _ in placed(list(every), self.a, self.b, joined)
        )

    def _strengths_at(self, place: Expr) -> dict[tuple[int, int], ComplexParts]:
        return {
            (i, j): ComplexParts(*(self._strength(part, place) for part in _parts(i, j)))
            for i, j in self._upper
        }

    def _strength(self, role: str, place: Expr) -> Expr:
        own = (d for d in self._strengths.get(role, ()) if decided_sign(d.place - place) == 0)
        return next((delta.strength for delta in own), ZERO)

    def _conditions(self, side: str, given: Any) -> tuple[Condition, ...]:
        if isinstance(given, str) or not any(map(notation.is_condition, given)):
            return (self._condition(side, given),) * self.channels
        if len(given) != self.channels:
            raise InputError(f"{side} has {len(given)} conditions for {self.channels} channels")
        return tuple(self._condition(side, condition) for condition in given)

    def _check_hermitian(self) -> None:
        for i, j in self._upper:
            claim = f"q[{i}][{j}] " + ("real" if i == j else f"the conjugate of q[{j}][{i}]")
            for one, other, sign in zip(_parts(i, j), _parts(j, i), (1, -1), strict=True):
                if one == other and sign > 0:
                    continue
                doubt = self._difference(self._tree(one), self._tree(other) * sign)
                for place, _ in self._matrix_deltas:
                    if not vanishes(
                        self._strength(one, place) - self._strength(other, place) * sign
                    ):
                        doubt = f"is not {{}}, in the delta at x = {describe_constant(place)}"
                if doubt:
                    entry, wanted = claim.split(" ", 1)
                    raise InputError(f"q must be Hermitian, but {entry} {doubt.format(wanted)}")

    def _diagonal(self, role: str) -> list[str]:
        """The roles of p or of w in each channel."""
        value, channels = self._layout[role], range(self.channels)
        if not isinstance(value, tuple):
            return [role] * self.channels
        if not isinstance(value[0], tuple):
            return [f"{role}[{i}]" for i in channels]
        for i, j in itertools.permutations(channels, 2):
            if self._coefficients[f"{role}[{i}][{j}]"] is not ZERO:
                raise InputError(f"{role} must be diagonal, but {role}[{i}][{j}] is not 0")
        return [f"{role}[{i}][{i}]" for i in channels]

    @property
    def _inner_point(self) -> Expr:
        """An exact one, since doubles may hold no point near an end that is far from 0."""
        if self.a and self.b:
            return self.a + (self.b - self.a) * _GENERIC
        return self.b - _GENERIC if self.b else (self.a or ZERO) + _GENERIC

    def _constant_ratios(self, role: str) -> tuple[Expr, ...]:
        names, ratios = self._diagonal(role), list[Expr]()
        first = self._tree(names[0])
        for name in names:
            if name == names[0] or (own := self._tree(name)) is first:
                ratios.append(ONE)
                continue
            if ZERO in (first, own):
                raise InputError(f"{names[0] if first is ZERO else name} is not positive")
            ratio, point = own / first, self._inner_point
            if is_opaque(ratio):
                raise InputError(f"a diagonal {role} needs expressions, and not sampled functions")
            if not ratio.is_constant:
                ratio = _constant_quotient(own, first) or ValueAt(ratio, point)
                if doubt := self._difference(own, ratio * first):
                    raise InputError(
                        f"the channels' {role} must have constant ratios, but {name} "
                        + doubt.format(f"a multiple of {names[0]}")
                    )
            if decided_sign(ratio) != 1:
                raise InputError(f"{name} and {names[0]} are not both positive")
            ratios.append(ratio)
        return tuple(ratios)

    def _difference(self, f: Expr, g: Expr) -> str | None:
        """None if they are shown to be equal; else a phrase, with {} for what f should be.

        Sampled functions can only be compared at some points, and to the rounding of doubles.
        """
        is_sampled = is_opaque(f, g)
        if f is g or (not is_sampled and _are_equal(f, g)):
            return None
        with ball_precision(_BITS):
            points = np.array([arb(x) for x in probe_points(self._span, _PROBES)])
            one, other = (np.broadcast_to(value_at(h, points), points.shape) for h in (f, g))
            gaps, sizes = abs(one - other), abs(one) + abs(other)
            if is_sampled:  # an entry may cancel, so the diagonal gives the scale
                diagonal = (self._tree(_parts(i, i)[0]) for i in range(self.channels))
                sizes = sizes + sum(abs(value_at(h, points)) for h in diagonal)
            if len(apart := points[gaps > sizes * _ROUNDING]):
                where = min(map(float, apart), key=lambda x: abs(abs(x) - 1))
                return "is not {}" + f" at x = {where:.3g}" * (not (f - g).is_constant)
            if is_sampled:
                return None
            if (gaps > 0).any():
                return "is {} only to the rounding of doubles; make the two equal"
        return "cannot be shown to be {}; write the two alike"


def _are_equal(f: Expr, g: Expr) -> bool:
    if f.is_constant and g.is_constant:
        return vanishes(f - g)
    forms = Normalizer()
    try:
        return not forms.form(f - g, forms.variable)
    except TooLargeError:
        return False


def _constant_quotient(f: Expr, g: Expr) -> Expr | None:
    """f/g, if their normal forms differ by a rational factor or their quotient cancels."""
    if (found := quotient(f, g)) and found.is_constant:
        return found
    forms = Normalizer()
    try:
        above, below = (forms.form(h, forms.variable) for h in (f, g))
    except TooLargeError:
        return None
    shared = next((monomial for monomial in above if monomial in below), None)
    return None if shared is None else as_expr(above[shared]) / below[shared]


def _parts(i: int, j: int) -> tuple[str, str]:
    return f"q[{i}][{j}].real", f"q[{i}][{j}].imag"


def _mapped(change: Callable[[str, Any], Any], role: str, value: Any) -> Any:
    """Nested tuples, with `change(role, entry)` for each entry."""
    if not isinstance(value, tuple):
        return change(role, value)
    return tuple(_mapped(change, f"{role}[{n}]", item) for n, item in enumerate(value))


def is_function(value: Any) -> bool:
    return callable(value) and not isinstance(value, Curve)


def by_parts(role: str, value: Any, span: Span) -> dict[str, Any]:
    """Only real functions are checked and sampled, so a complex one is taken as two."""
    values = map(unboxed, trial_values(value, span)) if is_function(value) else ()
    if not any(isinstance(v, complex | mpmath.mpc) for v in values):
        return {role: value}
    return {
        f"{role}.{part}": notation.named_as(value, partial(_part, value, part))
        for part in ("real", "imag")
    }


def _part(function: Callable[[Any], Any], part: str, x: Any) -> Any:
    return getattr(unboxed(function(x)), part)
