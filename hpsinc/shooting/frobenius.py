"""The principal solution at a regular singular end, as a Frobenius series with a proved tail.

With t the distance to the end, p = t^α/r(t) and q - λw = t^(α-2)·G(t), the functions u and
F = t^(1-α)·p·du/dt satisfy t·u' = r·F and t·F' = (1 - α)·F + G·u.
"""

from fractions import Fraction

from flint import arb, arb_poly

from hpsinc.backends.balls import current_bits
from hpsinc.backends.precision import fraction_to_ball
from hpsinc.backends.protocol import Ball
from hpsinc.backends.series import NotAnalyticError, series_length
from hpsinc.expressions.evaluation import constant_value
from hpsinc.expressions.tree import Expr
from hpsinc.shooting.germs import DISC_TERMS, Germ, Germs
from hpsinc.shooting.stepping import Convolution, State

_MOST_SHRINKINGS = 150


def principal_start(
    end: Expr, inward: int, room: Ball, p: Expr, q: Expr, w: Expr, energy: Ball, neumann: bool
) -> State:
    """The solution a little inside the end, with no zero on the way there.

    With `neumann` it must also have no flux at the end, as Legendre's has.
    """
    radius = (room / 2).mid()
    for _ in range(_MOST_SHRINKINGS):
        try:
            # A short expansion finds a radius that will do, before the long one is paid for.
            for terms in (0, current_bits() // 2 + 8):
                with series_length(terms + 2 * DISC_TERMS):
                    alpha, r, g = _normal_form(Germs(end, inward, radius), p, q, w, energy)
                if not (r.size() * g.size() < 4 * abs(r.centre[0] * g.centre[0]) + 8):
                    raise NotAnalyticError
            if neumann and not (alpha >= 1 and g.centre[0].is_zero()):
                break
            return _summed(end, inward, radius, alpha, r, g, terms)
        except NotAnalyticError:
            radius = (radius / 4).mid()
    raise NotAnalyticError


def _normal_form(
    germs: Germs, p: Expr, q: Expr, w: Expr, energy: Ball
) -> tuple[Fraction, Germ, Germ]:
    r, weight = germs.of(p**-1), germs.of(w)
    alpha = -r.order
    if not (r.disc[0].real > 0 and weight.disc[0].real > 0 and weight.order > alpha - 2):
        raise NotAnalyticError
    weight = germs.with_order(weight, alpha - 2)
    centre, disc = weight.centre * -energy, weight.disc * -energy
    if q.rational != 0:
        potential = germs.with_order(germs.of(q), alpha - 2)
        centre, disc = centre + potential.centre, disc + potential.disc
    return alpha, r, Germ(alpha - 2, centre, disc)


def _summed(
    end: Expr, inward: int, radius: Ball, alpha: Fraction, r: Germ, g: Germ, terms: int
) -> State:
    shift, r0, g0 = fraction_to_ball(alpha - 1), r.centre[0], g.centre[0]
    discriminant = shift * shift + 4 * r0 * g0
    if not discriminant >= 0 or min(r.centre.prec, g.centre.prec) < terms:
        raise NotAnalyticError
    gap = discriminant.sqrt()
    s = (gap - shift) / 2
    r_terms, g_terms = (Convolution(germ.centre.coeffs()[1:terms]) for germ in (r, g))
    u, f = [arb(1)], [s / r0]
    for n in range(1, terms):
        a, b = r_terms.last(f), g_terms.last(u)
        u.append(((n + s + shift) * a + r0 * b) / (n * (n + gap)))
        f.append((g0 * a + (n + s) * b) / (n * (n + gap)))
    # Induction on max(|uₙ|, |Fₙ|/c) ≤ C·(2/R)ⁿ, which these two inequalities carry past `terms`.
    c = ((1 + abs(s) + abs(shift)) / r0).upper()
    a, b = r.size() * c, g.size()
    carried_u = (terms + abs(s + shift)) * a + r0 * b < terms**2
    carried_f = abs(g0) * a + (terms + abs(s)) * b < terms**2 * c
    bound, scale = arb(0), arb(1)
    for u_n, f_n in zip(u, f, strict=True):
        bound, scale = bound.max(abs(u_n).max(abs(f_n) / c) * scale), scale * radius / 2
    x = (constant_value(end) + inward * radius / 9).mid()
    t = inward * (x - constant_value(end))
    if not (carried_u and carried_f and 0 < t < radius / 8):
        raise NotAnalyticError
    tail = arb(0, (2 * bound * arb((1, -2 * terms))).abs_upper())
    if not arb_poly([abs(u_n) for u_n in u])(t) + tail < 2:
        raise NotAnalyticError  # u might have a zero before t
    flux = (arb_poly(f)(t) + tail * c) * (shift * t.log()).exp()
    return State(x, arb_poly(u)(t) + tail, inward * flux, 1)
