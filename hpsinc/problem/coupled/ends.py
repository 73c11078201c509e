"""How a system behaves at one end of a piece.

In a basis in which the leading terms of Q are diagonal, each channel is classified as a scalar
problem is. A stiff channel lowers the others by its Schur complement. The end as a whole takes
after its softest channel: the least exponent, or the lowest threshold.
"""

import functools
import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

from flint import acb, arb

from hpsinc.backends.balls import BALLS, current_bits, each
from hpsinc.errors import ConvergenceError, InputError
from hpsinc.expressions.asymptotics.limits import Asymptotics
from hpsinc.expressions.evaluation import evaluate
from hpsinc.expressions.imaginary import ComplexParts
from hpsinc.expressions.tree import ONE, ZERO, Expr, Opaque, X, is_opaque
from hpsinc.problem.coupled.basis import Basis, eigensystem
from hpsinc.problem.coupled.pieces import CoupledPiece, distinct_parts, plus_diagonal, rescaled
from hpsinc.problem.coupled.system import Entries
from hpsinc.problem.ends import End, analyse_end, plainly_regular
from hpsinc.problem.pieces import Piece
from hpsinc.problem.trends import Trends
from hpsinc.problem.zeros import distinct

# Of the fall of u², per unit of y. Any slower, it needs more range than a mesh can have.
_SLOWEST_RATE = 2e-3


class CoupledEnd:
    """One end of a piece. Q matters there against `unit`: p/d² as at an origin, or else w.

    It is `heavy` in the second case, in which the masses matter too.
    """

    def __init__(self, piece: Piece, side: int) -> None:
        assert isinstance(piece, CoupledPiece)
        self._piece, self._side, chart = piece, side, piece.chart
        self.approach = approach = chart.approach(side)
        self._distance = (X - approach.anchor) * (-side if approach.finite else side)
        length = chart.b - chart.a if chart.a and chart.b else None
        self._trends = Trends(approach, chart.describe_end(side), length)
        self.asymptotics = Asymptotics(approach)
        self.is_plain = approach.finite and all(
            plainly_regular(piece.scalar(entry), approach.anchor) for entry in piece.entries
        )
        self.heavy = not self.is_plain and self._trends.rate(self._distance**2 * piece.weight) <= 0
        self.unit = piece.w if self.heavy else piece.p / self._distance**2
        # What the normal form adds to every channel.
        self._common = piece.p * (piece.curvature + Fraction(1, 4) / self._distance**2)
        self._of_channel = functools.cache(lambda q: analyse_end(piece.scalar(q), side))

    @functools.cached_property
    def _channel_ends(self) -> list[End]:
        return list(map(self._of_channel, self._uncoupled(self._weighted())))

    @property
    def is_slow(self) -> bool:
        """Whether a channel is so near to critical that it needs a border function of its own."""
        return any(end.exponent is not None for end in self._channel_ends)

    def end(self) -> End:
        """Classify it, or refuse it, or a condition that cannot hold there."""
        piece = self._piece
        if self.is_plain:
            return self._of_channel(ZERO)
        ends = self._channel_ends
        softest, thresholds = min(ends, key=lambda e: e.order), [e.threshold for e in ends]
        end = replace(
            softest,
            regular=all(e.regular for e in ends) and self._has_integrable_entries(),
            threshold=next(iter(distinct(list(filter(None, thresholds)))), None),
            plain=False,
            algebraic=any(e.algebraic for e in ends),
            decided=all(e.decided for e in ends),
        )
        conditions = piece.conditions(self._side) or ()
        for i, condition in enumerate(conditions):
            if condition.kind != "auto":
                own = self._of_channel(piece.matrix[i][i].real) if self._is_apart(i) else end
                replace(own, limit_circle=own.limit_circle and own is not end).check(condition)
        is_robin = [condition.kind == "robin" for condition in conditions]
        if any(
            r and self._of_channel(piece.matrix[i][i].real).regular for i, r in enumerate(is_robin)
        ):
            end = replace(end, regular=True, exponent=None)
        if end.order == math.inf:
            return end
        # Whatever no border function carries, the Sinc functions must follow toward the end.
        bordered = self.bordered(end)
        others = [2 * e.order for e in ends if e.order != end.order or not all(bordered)]
        if end.exponent is not None:
            others = [rate for rate in others if rate > 2 * end.order]
        if 0 < min(others, default=1) < _SLOWEST_RATE:
            raise ConvergenceError(
                f"at x = {end.place} the channels are too near the critical term -1/(4x²) to be "
                "followed, unless they have the same such term and it is diagonal"
            )
        rates = (self._rate(entry) for entry in _couplings(piece.matrix))
        rate = min(*(e.border_rate for e in ends), *others, *(r for r in rates if r > 0), math.inf)
        if end.critical and not any(bordered):
            raise InputError(
                f"at x = {end.place} one combination of the channels has the critical term "
                "-1/(4x²); state the problem with that combination as one of its channels"
            )
        return replace(end, border_rate=rate, exponent=end.exponent if any(bordered) else None)

    def bordered(self, end: End | None = None) -> list[bool]:
        """The channels that a border function at this end serves."""
        piece, end = self._piece, end or self.end()
        if (conditions := piece.conditions(self._side)) is None:
            return [True] * len(piece.matrix)
        if end.exponent is None or (end.regular and any(c.kind == "robin" for c in conditions)):
            return [condition.kind == "robin" for condition in conditions]
        return [
            self._is_apart(i) and self._of_channel(row[i].real).order == end.order
            for i, row in enumerate(piece.matrix)
        ]

    def _rate(self, entry: Expr) -> float:
        return math.inf if entry is ZERO else self._trends.rate(entry / self.unit)

    def _is_apart(self, i: int) -> bool:
        """Whether the couplings of a channel are too weak here to change its behaviour."""
        row = self._piece.matrix[i]
        others = (part for entry in row[:i] + row[i + 1 :] for part in entry)
        return self.is_plain or all(self._rate(part) > 0 for part in others)

    def _has_integrable_entries(self) -> bool:
        entries = (entry for entry in self._piece.entries if entry is not ZERO)
        return all(self._trends.rate(self._distance * entry) > 0 for entry in entries)

    def _weighted(self) -> Entries:
        """Q, for channels that all have the mass 1."""
        piece, masses = self._piece, self._piece.channels.masses
        if not self.heavy or all(mass is ONE for mass in masses):
            return piece.matrix
        # The scalar analysis adds this term of the normal form, but without the mass.
        missing = [self._common * (1 / mass - 1) for mass in masses]
        return plus_diagonal(rescaled(piece.matrix, masses), missing)

    def _uncoupled(self, matrix: Entries) -> list[Expr]:
        """Scalar potentials that behave here as the channels of a matrix do."""
        if len(matrix) == 1:
            return [matrix[0][0].real]
        if is_opaque(*distinct_parts(matrix)):
            is_bounded = all(self._trends.rate(f / self._piece.p) >= 0 for f in _couplings(matrix))
            return [_lowest_curve(matrix, self._piece.channels.noise, is_bounded)]
        basis = Basis([None] * len(matrix), self._piece.channels.bits)
        normal = plus_diagonal(matrix, [self._common] * len(matrix))
        orders = basis.leading(normal, self.asymptotics, self.unit)
        grown = (f for f, c in orders.items() if any(not z.is_zero() for z in c.entries()))
        fastest = next(grown, self.unit)
        basis.diagonalise(orders[fastest])
        matrix, channels = basis.turned(matrix), range(len(matrix))
        top = basis.seen(orders[fastest])

        def cleared(part: Expr, added: Expr) -> Expr:
            """Each shape was rounded apart, so those that should cancel may leave a residue."""
            found = None if part is ZERO else self.asymptotics.leading((part + added) / fastest)
            if found and isinstance(found.limit, Expr) and basis.is_rounding(found.limit, top):
                return part - found.limit * fastest
            return part

        matrix = tuple(
            tuple(
                ComplexParts(cleared(real, self._common if i == k else ZERO), cleared(imag, ZERO))
                for k, (real, imag) in enumerate(row)
            )
            for i, row in enumerate(matrix)
        )
        # A coupling that oscillates for ever has led nothing, and yet would move the threshold.
        for coupling in _couplings(matrix) if fastest is self.unit else ():
            if self._trends.limit(coupling / self.unit) is not ZERO:
                place = self._piece.chart.describe_end(self._side)
                raise InputError(f"could not determine the limit of a coupling toward x = {place}")
        stiff = [i for i in channels if fastest is self.unit or not top[i, i].is_zero()]

        def complement(i: int, k: int) -> ComplexParts:
            real, imag = matrix[i][k]
            for j in stiff:
                product, pivot = matrix[i][j].times(matrix[j][k]), matrix[j][j].real + self._common
                real, imag = real - product.real / pivot, imag - product.imag / pivot
            return ComplexParts(real, ZERO if i == k else imag)

        soft = [i for i in channels if i not in stiff]
        rest = tuple(tuple(complement(i, k) for k in soft) for i in soft)
        return [matrix[j][j].real for j in stiff] + (self._uncoupled(rest) if soft else [])


def _couplings(matrix: Entries) -> list[Expr]:
    parts = (part for i, row in enumerate(matrix) for entry in row[i + 1 :] for part in entry)
    return [part for part in dict.fromkeys(parts) if part is not ZERO]


def _lowest_curve(matrix: Entries, noise: float, is_bounded: bool) -> Expr:
    """For sampled entries.

    Where it is lost in the couplings' `noise` it is zero, as at a threshold; but if they grow, it
    has no value there.
    """
    parts, size = [part for row in matrix for entry in row for part in entry], len(matrix)

    def lowest(x: arb) -> arb:
        values = list(map(arb, evaluate(parts, BALLS, x)))
        if not all(value.is_finite() for value in values):
            return arb.nan()
        entries = [acb(*values[n : n + 2]) for n in range(0, len(values), 2)]
        rows = [entries[n : n + size] for n in range(0, len(entries), size)]
        least = eigensystem(rows, current_bits())[0][0]
        mixed = sum(abs(z) for n, z in enumerate(entries) if n % (size + 1))
        if abs(least) < mixed * noise:
            return arb(0) if is_bounded else arb.nan()
        rounding = sum(v.rad() + abs(v) * arb((size, -current_bits())) for v in values)
        return least + arb(0, arb(rounding + mixed * noise * (not is_bounded)).upper())

    def on_balls(x: Any) -> Any:
        return each(lowest, x)

    return Opaque(on_balls)
