"""`VectorFunctions`: values, weights and matrix elements of coupled channels."""

import math
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
from flint import acb, arb

from hpsinc.backends.balls import current_bits
from hpsinc.backends.choice import DEFAULT_DIGITS
from hpsinc.backends.precision import ball_precision, bits_for
from hpsinc.backends.protocol import Array
from hpsinc.eigenfunctions.agreement import HUGE, Reading, products
from hpsinc.eigenfunctions.coupled.multiplets import Multiplets
from hpsinc.eigenfunctions.coupled.operators import Coefficients, operator_terms, probed
from hpsinc.eigenfunctions.coupled.states import Anchor, VectorState, VectorStates, is_real, lengths
from hpsinc.eigenfunctions.level import LevelSource
from hpsinc.eigenfunctions.meshes import SincFunctions
from hpsinc.eigenfunctions.representation import Representation
from hpsinc.eigenfunctions.states import MeshState
from hpsinc.eigenfunctions.trapezoid import checked_sums, may_diverge, probe_values
from hpsinc.eigenfunctions.values import Eigenfunction
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.imaginary import ComplexParts
from hpsinc.expressions.tree import ONE, ZERO, Expr
from hpsinc.problem.coupled.statement import ParsedSystem
from hpsinc.problem.parsing import Parsed

_ANCHOR_DIGITS = 5  # of the functions from which anchors are chosen; enough to see their lobes
_SECONDS_PER_CHANNEL = 10.0  # nominal, for the meshes of some levels at up to 30 digits
_KEPT_MESHES = 32


class VectorFunctions:
    """The eigenfunctions of one system, with Σ∫w·|u|² = 1, to an absolute 10^-digits."""

    def __init__(self, given: Parsed, source: LevelSource, digits: int) -> None:
        assert isinstance(given, ParsedSystem)
        self._given, self._source, self._digits = given, source, digits
        self._system = given.system(allow_float=source.is_rounded)
        self._is_real, self._multiplets = is_real(self._system), Multiplets(source, digits)
        self._states = lru_cache(_KEPT_MESHES)(self._new_states)
        self._anchors, self._components = cache(self._new_anchors), cache(self._new_components)

    def at(self, index: int, x: Any, order: int) -> Array:
        """As `Eigenfunction.at`, with a ball for each channel."""
        values = [f.at(x, order) for f in self._components(index)]
        return _channels(np.array(values), self._given.channels)

    def on_array(self, index: int, x: Array, order: int) -> Array:
        """With a last axis for the channels."""
        values = np.array([f.on_array(x, order) for f in self._components(index)])
        return np.moveaxis(_channels(values, self._given.channels), 0, -1)

    def weights(self, index: int) -> list[arb]:
        projectors = [{(i, i): ComplexParts(ONE, ZERO)} for i in range(self._given.channels)]
        found = self._integrals(ONE, projectors, [index], [index], 0, self._digits)
        return [acb(weight).real for weight in found]

    def matrix(self, rows: list[int], operator: Any, columns: list[int], order: int) -> Array:
        """Σ ∫ √(wᵢ·wⱼ)·conj(uᵢ)·Fᵢⱼ·vⱼ dx as balls, or with v' if `order` is 1."""
        terms, is_hermitian = operator_terms(self._given, operator)
        digits = self._digits + math.ceil(math.log10(len(terms) or 1))  # their errors add
        parts = [self._integrals(f, [c], rows, columns, order, digits) for f, c in terms.items()]
        with ball_precision(bits_for(digits) + 2 * HUGE.bit_length()):
            total = sum(map(np.array, parts), np.full(len(rows) * len(columns), acb(0)))
        values = total.reshape(len(rows), len(columns))
        are_real = self._is_real and all(z.imag is ZERO for c in terms.values() for z in c.values())
        for (i, j), value in np.ndenumerate(values):
            if are_real or (is_hermitian and not order and rows[i] == columns[j]):
                values[i, j] = value.real
        return values

    def _new_components(self, index: int) -> list[Eigenfunction]:
        def ways(number: int, digits: int) -> list[Representation]:
            return [_Component(self._states((index,), ONE, digits), digits, number)]

        return [
            Eigenfunction(self._given, self._source, index, self._digits, partial(ways, number))
            for number in range(self._given.channels * (1 if self._is_real else 2))
        ]

    def _new_states(
        self, indices: tuple[int, ...], shape: Expr, digits: int, is_anchored: bool = True
    ) -> VectorStates:
        multiplets = dict(zip(indices, self._multiplets.of(list(indices)), strict=True))
        equation = probed(self._given, self._source.equation(), shape, digits)
        seconds = _SECONDS_PER_CHANNEL * self._given.channels * max(1, digits / DEFAULT_DIGITS) ** 3
        anchors = (lambda multiplet: self._anchors(multiplet.levels[0])) if is_anchored else None
        return VectorStates(equation, self._system, multiplets, anchors, digits, seconds)

    def _new_anchors(self, index: int) -> list[Anchor]:
        """From meshes of their own, so that no sign hangs on the digits or the other levels."""
        states = self._new_states((index,), ONE, _ANCHOR_DIGITS, is_anchored=False)
        states.pair()
        return states.chosen

    def _integrals(
        self,
        shape: Expr,
        matrices: list[Coefficients],
        rows: list[int],
        columns: list[int],
        order: int,
        digits: int,
    ) -> list[Any]:
        """Of the shape times each constant matrix in turn, row by row."""
        indices, size = tuple(sorted({*rows, *columns})), self._given.channels
        meshes = self._states(indices, shape, digits)

        def read(states: list[MeshState]) -> list[Reading]:
            left, plain = ([states[indices.index(k)] for k in own] for own in (rows, columns))
            u = np.array([_densities(state, 0) for state in left])
            v = np.array([_densities(state, order) for state in plain])
            cuts = np.cumsum([len(part) for part in plain[0].densities])[:-1]
            right = [
                replace(state, densities=np.split(lengths(own), cuts)) if order else state
                for state, own in zip(plain, v, strict=True)
            ]
            bounds = checked_sums(meshes.equation, left, right, plain, order, digits)
            f = np.concatenate([probe_values(part.segment) for part in left[0].parts.values()])
            u, v = (_channels(own.swapaxes(0, 1), size) for own in (u, v))
            readings = []
            for matrix in map(self._weighted, matrices):
                sums = [products(u[i], f, v[j] * c) for (i, j), c in matrix.items()]
                norm = sum(map(abs, matrix.values()), arb(0))
                readings += [
                    Reading(value, bound.doubt * norm, bound.size * norm)
                    for value, bound in zip(sum(sums[1:], sums[0]).entries(), bounds, strict=True)
                ]
            return readings

        doubt = "; it may be infinite" if shape is not ONE and may_diverge(meshes.equation) else ""
        cause = f"the meshes do not converge on this integral{doubt}"
        return _VectorMeshes(meshes, digits).settled(read, cause)

    def _weighted(self, matrix: Coefficients) -> dict[tuple[int, int], Any]:
        """As balls, with the channels' own weights in place of that of the first."""
        bits, found = current_bits(), {}
        for (i, j), parts in matrix.items():
            ratio = self._system.w_ratios[i] * self._system.w_ratios[j]
            real, imag, square = (accurate_constant(c, bits) for c in (*parts, ratio))
            found[i, j] = acb(real, imag) * square.sqrt()
        return found


class _VectorMeshes(SincFunctions):
    """They are never frugal, since there are no shots to fall back on."""

    def __init__(self, states: VectorStates, digits: int) -> None:
        self._states, self._digits, self._shooting_is_cheap = states, digits, False


class _Component(_VectorMeshes):
    """One real component of the vectors."""

    def __init__(self, states: VectorStates, digits: int, number: int) -> None:
        super().__init__(states, digits)
        self._number = number

    def _pair(self) -> tuple[list[MeshState], list[MeshState]]:
        coarse, fine = ([_components(own[0])[self._number]] for own in super()._pair())
        return coarse, fine


def _components(state: MeshState) -> list[MeshState]:
    assert isinstance(state, VectorState)
    return state.components


def _densities(state: MeshState, order: int) -> list[Array]:
    """Of u or u', for each component."""
    bits = current_bits() // 2
    return [
        np.concatenate(
            [f.slope_densities(bits) for f in c.parts.values()] if order else c.densities
        )
        for c in _components(state)
    ]


def _channels(components: Array, count: int) -> Array:
    """From the components along a first axis. No ball is rounded."""
    if len(components) == count:
        return components
    real, imag = components[:count], components[count:]
    return np.asarray(
        np.frompyfunc(acb, 2, 1)(real, imag) if real.dtype == object else real + 1j * imag
    )
