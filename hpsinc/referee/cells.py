"""The transfer matrix of a cell, and the proof that the cell has no level of its own (§3).

With x = centre + half·t, and the flux P·u' along t written as unit·f, the equation is

    du/dt = R(t)·f,    df/dt = H(t)·u,    R = |half|·unit·P⁻¹,    H = |half|·G/unit.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from flint import arb, arb_mat, ctx, fmpq

from hpsinc.effort import spend
from hpsinc.expressions.tree import ZERO, Expr
from hpsinc.referee.bounds import Region
from hpsinc.referee.matrices import diagonal, is_positive, norm, widened
from hpsinc.referee.system import Form, InconclusiveError
from hpsinc.referee.taylor import WORK, expand

_MOST_GROWTH = 12  # nats by which solutions may grow in half a cell; more would waste terms
_LOSS_PER_NAT = 5  # bits that the bounds below lose for each of those nats
_ROUGH_BITS = 8  # to which the coefficients are expanded to test a cell
_ROUNDING_BITS = 48  # by which the recurrence is more precise than its tolerance


class Transfer(NamedTuple):
    """Where the cell is left, u = a·u₀ + b·f₀ and f = c·u₀ + d·f₀. f is the flux along the way."""

    a: arb_mat
    b: arb_mat
    c: arb_mat
    d: arb_mat


class MatrixModel(NamedTuple):
    """The matrix differs from Σ terms[j]·tʲ by at most `rest` in norm, for |t| ≤ 1."""

    terms: list[arb_mat]
    rest: arb

    @property
    def size(self) -> arb:
        return sum(map(norm, self.terms), self.rest)

    @property
    def spread(self) -> arb:
        """A bound on its distance from its first term."""
        return sum(map(norm, self.terms[1:]), self.rest)

    def scaled(self, factor: arb) -> "MatrixModel":
        return MatrixModel([term * factor for term in self.terms], self.rest * factor)


def transfer(form: Form, start: fmpq, stop: fmpq, bits: int) -> Transfer:
    """From `start` to `stop`, in either direction. It fails unless the stretch is a cell."""
    centre, half, n = (start + stop) / 2, (stop - start) / 2, len(form.p)
    radius = arb(abs(half))
    region = Region(min(start, stop), max(start, stop))
    least_p = [region.range(p).lo for p in form.p]
    if not all(least > 0 for least in (*least_p, *(region.range(w).lo for w in form.w))):
        raise InconclusiveError("p or w is not shown to be positive")
    inverse_p = [[p**-1 if i == j else ZERO for j in range(n)] for i, p in enumerate(form.p)]

    def models(tolerance: arb) -> tuple[MatrixModel, MatrixModel]:
        return (
            _model(inverse_p, centre, half, tolerance / max(least_p)),
            _model(form.g, centre, half, tolerance * min(least_p) / radius**2),
        )

    r, g = models(arb((1, -_ROUGH_BITS)))
    # Wirtinger: if u vanishes at both ends, ∫p·u'² ≥ min(p)·(π/2half)²·∫u², and (π/2)² > 9/4.
    margins = [least * 9 / (4 * radius**2) - g.spread for least in least_p]
    if not is_positive(g.terms[0] + diagonal(margins)):
        raise InconclusiveError("the cell may have a level of its own")
    growth = (radius * (r.size * g.size).upper().sqrt()).upper()
    if not growth < _MOST_GROWTH:
        raise InconclusiveError("solutions grow too fast")

    bits += int(_LOSS_PER_NAT * float(growth))
    tolerance = arb((1, -bits))
    unit = (growth.max(1) / (radius * r.size)).mid()  # R and H are then about equally large
    r, g = models(tolerance)
    with ctx.workprec(bits + _ROUNDING_BITS):  # only the formulas may cancel badly
        (u0, f0), (u1, f1) = _solutions(r.scaled(radius * unit), g.scaled(radius / unit), tolerance)
    # The transfer is Y(1)·Y(-1)⁻¹. Y = [u; f] is symplectic, so its inverse is [Ω·fᵀ, -Ω·uᵀ].
    omega = arb_mat([[(j == i + n) - (i == j + n) for j in range(2 * n)] for i in range(2 * n)])
    per_u, per_f = omega * f0.transpose(), -omega * u0.transpose()
    return Transfer(u1 * per_u, u1 * per_f / unit, f1 * per_u * unit, f1 * per_f)


def _model(rows: Sequence[Sequence[Expr]], centre: fmpq, half: fmpq, tolerance: arb) -> MatrixModel:
    expanded = cache(lambda expr: expand(expr, centre, half, tolerance))
    entries, n = [expanded(expr) for row in rows for expr in row], len(rows)
    count = max(1, *(len(entry.terms) for entry in entries))
    columns = ([*entry.terms, *[0] * (count - len(entry.terms))] for entry in entries)
    terms = [arb_mat(n, n, term) for term in zip(*columns, strict=True)]
    return MatrixModel(terms, sum((entry.rest for entry in entries), arb(0)))


def _solutions(r: MatrixModel, h: MatrixModel, tolerance: arb) -> list[tuple[arb_mat, arb_mat]]:
    """At t = -1 and 1, the two halves of the fundamental matrix Y that is the identity at t = 0."""
    n = r.terms[0].nrows()
    u = [arb_mat([[int(j == i) for j in range(2 * n)] for i in range(n)])]
    f = [arb_mat([[int(j == i + n) for j in range(2 * n)] for i in range(n)])]
    # The equation is Y' = A·Y with A = [[0, R], [H, 0]], whose norm is the greater of theirs.
    count, rest = max(len(r.terms), len(h.terms)), r.rest.max(h.rest)
    a = [max(norm(m.terms[j]) for m in (r, h) if j < len(m.terms)) for j in range(count)]
    tails = [sum(a[j:], arb(0)) for j in range(count)]  # bounds on A's terms from degree j on
    sizes = [arb(1)]  # bounds on the norms of Y's terms

    def overhang() -> arb:
        """The terms of A·Y that Y' does not match: those of its own degree, and beyond."""
        return sum((tail * size for tail, size in zip(tails, sizes[::-1], strict=False)), arb(0))

    product = 3e-6 + 1e-7 * n**3 * (1 + ctx.prec / 1000) ** 1.6  # nominal seconds for one
    while (sizes[-1] * tails[0] > tolerance or overhang() > tolerance) and len(u) < ctx.prec:
        k = len(u)
        spend((min(k, len(r.terms)) + min(k, len(h.terms)) + 6) * product, WORK)
        next_u, next_f = _convolution(r.terms, f) / k, _convolution(h.terms, u) / k
        u.append(next_u)
        f.append(next_f)
        sizes.append(norm(next_u) + norm(next_f))
    # The polynomial solves the true equation but for this defect. Gronwall bounds its error.
    defect = overhang() + rest * sum(sizes)
    error = defect * (tails[0] + rest).exp()

    def at(t: int, terms: list[arb_mat]) -> arb_mat:
        even, odd = (sum(terms[first::2], arb_mat(n, 2 * n)) for first in (0, 1))
        return widened(even + odd * t, error)

    return [(at(t, u), at(t, f)) for t in (-1, 1)]


def _convolution(left: list[arb_mat], right: list[arb_mat]) -> arb_mat:
    """Of the product of two series, the term of the degree that `right` has reached."""
    first, *others = (a * b for a, b in zip(left, reversed(right), strict=False))
    return sum(others, first)
