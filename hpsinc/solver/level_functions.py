"""What a solved level offers of its eigenfunction: values and integrals, as its own numbers."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any, SupportsIndex

import mpmath
import numpy as np
from flint import acb, arb

from hpsinc.backends.precision import ball_to_mpf, bits_for, log2_size
from hpsinc.backends.protocol import Array, Ball, Real
from hpsinc.errors import HpsincError, InputError
from hpsinc.limits import checked_integer
from hpsinc.problem.statement import Problem, parsed
from hpsinc.solver.origin import Origin, calls_so_far

if TYPE_CHECKING:
    from hpsinc.eigenfunctions.coupled.functions import VectorFunctions
    from hpsinc.eigenfunctions.substituted import SubstitutedEigenfunction
    from hpsinc.eigenfunctions.values import Eigenfunction

_LEAST_FUNCTION_DIGITS = 12  # of values and integrals; also what the float64 backend has


class HasEigenfunction:
    """The part of `Eigenvalue` that leads to `hpsinc.eigenfunctions`, loaded on first use."""

    index: int
    value: Real
    problem: Problem
    digits: int | None
    _origin: Origin

    def eigenfunction(self, x: Any, derivative: SupportsIndex = 0) -> Any:
        """u(x), or u'(x) if `derivative` is 1, with ∫w·u² = 1 and u > 0 just inside the left end.

        A number, or a constant such as "pi/3", gives a number with an absolute error below
        10^-digits, up to a size of 1e30; a float is taken as that exact double. An array or a list
        gives doubles, to 12 digits of the function's size (11 for u'). The first call solves again.

        For a periodic problem ∫w·|u|² = 1, and u(a) > 0, or else u(a) = 0 and u'(a) > 0. Values are
        complex unless the phase is a multiple of π. A double level has two orthonormal functions.

        Coupled channels give an array with a last axis for the channels, and Σ∫w·|u|² = 1. The
        first channel that has much weight is real and positive at a point in its first lobe. The
        functions of a multiple level are orthonormal.
        """
        order = checked_integer("derivative", derivative, 0, 1)
        is_coupled = parsed(self.problem).channels
        if not isinstance(x, np.ndarray | list | tuple):
            if is_coupled:
                return np.array(list(map(self._number, self._vectors.at(self.index, x, order))))
            with self._as_solved():
                return self._number(self._unknown.at(x, order))
        points = np.asarray(x)
        if points.dtype.kind not in "iuf":
            raise InputError("an array of x must hold real doubles; pass other numbers one by one")
        if is_coupled:
            return self._vectors.on_array(self.index, points.astype(float), order)
        with self._as_solved():
            return self._unknown.on_array(points.astype(float), order)

    @property
    def weights(self) -> Array:
        """∫w·|u|² of each channel, as an array of the backend's numbers. They sum to 1.

        Examples
        --------
        >>> from hpsinc import solve
        >>> solve([["x^2", 4], [4, "x^2 + 6"]], backend="float64")[0].weights.round(9).tolist()
        [0.8, 0.2]
        """
        balls = self._vectors.weights(self.index) if parsed(self.problem).channels else [arb(1)]
        return np.array(list(map(self._number, balls)))

    def expectation(self, operator: Any) -> Real:
        """∫ w·f·|u|² dx for an operator f, with an absolute error below 10^-digits up to 1e30."""
        return self.matrix_element(operator, self)

    def matrix_element(
        self, operator: Any, other: "HasEigenfunction | None" = None, derivative: SupportsIndex = 0
    ) -> Real:
        """One element of `Spectrum.matrix`, between this level and another, or else itself."""
        if not isinstance(other, HasEigenfunction | None):
            raise InputError(f"a matrix element needs another level, not a {type(other).__name__}")
        element = matrix_between([self], operator, [self if other is None else other], derivative)[
            0, 0
        ]
        return element.item() if isinstance(element, np.generic) else element

    @contextmanager
    def _as_solved(self) -> Iterator[None]:
        """Around a use of `_function`. A kept one is checked only if it calls a function again."""
        if "_function" not in vars(self):
            require_unchanged([self])
            yield
            return
        calls = calls_so_far(self.problem)
        try:
            yield
        except HpsincError:
            self._recheck(calls)
            raise
        self._recheck(calls)

    def _recheck(self, calls: int) -> None:
        if calls_so_far(self.problem) != calls:
            function = vars(self).pop("_function", None)  # it may now hold another's values
            require_unchanged([self])
            if function:
                vars(self)["_function"] = function

    @property
    def _function_digits(self) -> int:
        return (
            _LEAST_FUNCTION_DIGITS
            if isinstance(self.value, float)
            else max(self.digits or 0, _LEAST_FUNCTION_DIGITS)
        )

    @cached_property
    def _function(self) -> "Eigenfunction":
        from hpsinc.solver.eigenfunctions import eigenfunction_of  # loaded only for this

        return eigenfunction_of(self.problem, self.index, self._function_digits)

    @property
    def _vectors(self) -> "VectorFunctions":
        from hpsinc.solver.eigenfunctions import vector_functions  # loaded only for this

        require_unchanged([self])
        return vector_functions(self.problem, self._function_digits)

    @property
    def _unknown(self) -> "Eigenfunction | SubstitutedEigenfunction":
        """The user's u, which for a whole equation may not be the function that was solved for."""
        if not parsed(self.problem).substitution:
            return self._function
        from hpsinc.solver.eigenfunctions import substituted_eigenfunction  # loaded only for this

        return substituted_eigenfunction(self.problem, self.index, self._function_digits)

    def _number(self, ball: Ball | acb) -> Real:
        if isinstance(ball, acb):
            parts = self._number(ball.real), self._number(ball.imag)
            exact = not isinstance(self.value, float)
            return (
                mpmath.mp.make_mpc(tuple(part._mpf_ for part in parts))
                if exact
                else complex(*parts)
            )
        if isinstance(self.value, float):
            return float(ball)
        size = math.ceil(max(log2_size(ball), 0))
        return ball_to_mpf(ball, bits_for(self._function_digits + 3) + size)


def matrix_between(
    rows: Sequence[HasEigenfunction],
    operator: Any,
    columns: Sequence[HasEigenfunction],
    derivative: Any,
) -> Any:
    from hpsinc.solver.matrices import level_matrix  # loaded only for this

    require_unchanged([*rows, *columns])
    return level_matrix(rows, operator, columns, derivative)


def require_unchanged(levels: Iterable[HasEigenfunction]) -> None:
    """For whatever goes back to the problem of some levels: its functions must be as they were."""
    # The levels of one solve share their fingerprints, which need one check.
    for level in {tuple(level._origin.fingerprints.values()): level for level in levels}.values():
        level._origin.require_unchanged(level.problem)
