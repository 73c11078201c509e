"""The sinh map and Lambert-W mesh of Gaudreau and Safouhi (arXiv:1507.06709)."""

from dataclasses import dataclass

from flint import arb

from hpsinc.backends.protocol import Ball
from hpsinc.expressions.evaluation import constant_value
from hpsinc.expressions.tree import Polynomial
from hpsinc.problem.pieces import Piece
from hpsinc.sinc.mesh import Segment
from hpsinc.sinc.stretch import SINH


@dataclass(frozen=True)
class DecayRate:
    """|v(t)| ≲ exp(-beta·e^(gamma·|t|)), in a strip of half-width `strip`."""

    beta: Ball
    gamma: Ball
    strip: Ball


def lambert_mesh_size(decay: DecayRate, n: int) -> Ball:
    """Step that balances truncation against discretisation error: W(π d γ n / β) / (γ n)."""
    return (arb.pi() * decay.strip * decay.gamma * n / decay.beta).lambertw() / (decay.gamma * n)


def polynomial_decay(piece: Piece) -> DecayRate | None:
    """The decay under the sinh map when q = c·x^(2m) + … on the line, with constant p and w."""
    q = piece.q
    if not (piece.chart.is_line and isinstance(q, Polynomial)):
        return None
    if q.is_constant or not (piece.p.is_constant and piece.w.is_constant):
        return None
    degree = q.coefficients.degree()
    leading = arb(q.coefficients[degree]) / constant_value(piece.p)
    gamma = arb(degree // 2 + 1)
    return DecayRate(leading.sqrt() / (2**gamma * gamma), gamma, arb.pi() / (2 * gamma))


def paper_segment(piece: Piece, decay: DecayRate, n: int) -> Segment:
    return Segment(piece, SINH, lambert_mesh_size(decay, n).mid(), -n, n)
