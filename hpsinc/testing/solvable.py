"""Problems whose levels have closed forms."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

import mpmath
from hypothesis import strategies as st

from hpsinc.backends.precision import bits_for, mpmath_precision, to_fraction
from hpsinc.errors import InputError
from hpsinc.limits import MAX_DIGITS, MAX_INDEX, checked_integer
from hpsinc.problem.statement import Problem
from hpsinc.testing.problems import quarters, shifted_x, written
from hpsinc.text import decimals

_Family: TypeAlias = tuple[Problem, Callable[[int], Any]]  # the level, or None if it is not known


class Solvable(NamedTuple):
    """`levels` maps each index that has a closed form to its value."""

    problem: Problem
    levels: dict[int, Decimal]


def _number(value: Decimal) -> Any:
    return mpmath.mpf(str(value))


def _harmonic(draw: st.DrawFn) -> _Family:
    frequency, centre = draw(quarters(0.5, 4, 1)), draw(quarters(-3, 3))
    problem = Problem(written([(frequency**2, f"{shifted_x(centre)}^2")]))
    return problem, lambda k: _number(frequency) * (2 * k + 1)


def _box(draw: st.DrawFn) -> _Family:
    length = draw(quarters(0.5, 4, 1))
    left, right = (draw(st.sampled_from(["dirichlet", "neumann"])) for _ in range(2))
    start = [left, right].count("dirichlet") / 2
    problem = Problem("0", interval=(0, length), left=left, right=right)
    return problem, lambda k: ((k + start) * mpmath.pi / _number(length)) ** 2


def _poschl_teller(draw: st.DrawFn) -> _Family:
    s = draw(quarters(1, 8, 1))
    problem = Problem(f"-{s * (s + 1)}*sech(x)^2")
    return problem, lambda k: -((_number(s) - k) ** 2) if k < s else None


def _morse(draw: st.DrawFn) -> _Family:
    s = draw(quarters(1, 8, 1))
    problem = Problem(written([(s * s, "exp(-2*x)"), (-2 * s * s, "exp(-x)")]))
    return problem, lambda k: -((_number(s) - k - 0.5) ** 2) if k + 0.5 < s else None


def _coulomb(draw: st.DrawFn) -> _Family:
    charge, ell = draw(quarters(0.5, 4, 1)), draw(st.integers(0, 3))
    q = f"-{charge}/x" + (f" + {ell * (ell + 1)}/x^2" if ell else "")
    return Problem(
        q, interval=(0, "inf")
    ), lambda k: -((_number(charge) / (2 * (k + ell + 1))) ** 2)


def _sextic(draw: st.DrawFn) -> _Family:
    """u = x^s·(a + c·x²)·exp(-x⁴/4 - b·x²/2) leaves a 2 × 2 eigenproblem for (a, c)."""
    b, s = draw(quarters(-3, 3)), draw(st.integers(0, 1))
    problem = Problem(written([(Decimal(1), "x^6"), (2 * b, "x^4"), (b * b - 7 - 2 * s, "x^2")]))

    def level(k: int) -> Any:
        root = 2 * mpmath.sqrt(_number(b) ** 2 + 2 + 4 * s)
        return _number(b) * (2 * s + 3) + (k - s - 1) * root if k in (s, s + 2) else None

    return problem, level


def _free_particle(draw: st.DrawFn) -> _Family:
    """Plane waves. At the phases 0 and π all levels but a lowest at 0 are double."""
    length, turn = draw(quarters(0.5, 4, 1)), draw(quarters(0, 1))
    problem = Problem("0", interval=(0, length), phase=written([(turn, "pi")]))

    def level(k: int) -> Any:
        return (
            (k + (1 - _number(turn) if k % 2 else _number(turn))) * mpmath.pi / _number(length)
        ) ** 2

    return problem, level


def _lame(draw: st.DrawFn) -> _Family:
    """-u'' + n(n + 1)·m·sn²(z)·u with x = am(z). Its 2n + 1 band edges are known."""
    n, parameter = draw(st.integers(1, 2)), draw(quarters(0.25, 0.75, 0.5))
    phase, dn = draw(st.sampled_from(["0", "pi"])), f"sqrt(1 - {parameter}*sin(x)^2)"
    q = f"{n * (n + 1) * parameter}*sin(x)^2/{dn}"
    problem = Problem(q, p=dn, w=f"1/{dn}", interval=(0, "pi"), phase=phase)

    def level(k: int) -> Any:
        m = _number(parameter)
        root = 2 * mpmath.sqrt(1 - m + m * m)
        known = {
            (1, "0"): [m],
            (1, "pi"): [mpmath.mpf(1), 1 + m],
            (2, "0"): [2 + 2 * m - root, 4 + m, 2 + 2 * m + root],
            (2, "pi"): [1 + m, 1 + 4 * m],
        }[n, phase]
        return known[k] if k < len(known) else None

    return problem, level


_SEPARATED = {
    "harmonic": _harmonic,
    "box": _box,
    "poschl-teller": _poschl_teller,
    "morse": _morse,
    "coulomb": _coulomb,
    "sextic": _sextic,
}
# These are drawn only by name, since a solver that is tested on the others need not take them.
_FAMILIES = _SEPARATED | {"free-particle": _free_particle, "lame": _lame}


@st.composite
def solvable_problems(
    draw: st.DrawFn,
    *,
    families: tuple[str, ...] = tuple(_SEPARATED),
    count: int = 4,
    digits: int = 50,
) -> Solvable:
    """A problem with those of its lowest `count` levels that exist and have a closed form."""
    if not families or not set(families) <= set(_FAMILIES):
        raise InputError(f"families must be among {', '.join(_FAMILIES)}, not {families!r}")
    return with_levels(*_FAMILIES[draw(st.sampled_from(families))](draw), count, digits)


def with_levels(problem: Problem, level: Callable[[int], Any], count: int, digits: int) -> Solvable:
    """`level(k)` is called at the precision of `digits`, and gives None if it is not known."""
    with mpmath_precision(bits_for(checked_integer("digits", digits, 1, MAX_DIGITS) + 10)):
        known = {k: level(k) for k in range(checked_integer("count", count, 2, MAX_INDEX))}
    exact = {k: to_fraction(value) for k, value in known.items() if value is not None}
    return Solvable(problem, {k: Decimal(decimals.rounded(v, digits)) for k, v in exact.items()})
