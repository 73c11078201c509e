"""The equation for v = √p·u, which is -v'' + (q/p + (√p)''/√p)·v = λ·(w/p)·v.

It makes a confining potential of a weight that decays, as Hermite's does.
"""

from flint import arb_poly

from hpsinc.backends.protocol import Ball
from hpsinc.expressions.evaluation import value_at
from hpsinc.expressions.tree import ONE, Expr
from hpsinc.problem.liouville import Liouville
from hpsinc.shooting.taylor.steps import Step


class Gauge:
    """For a range on which p is analytic and positive. `coefficients` are those of v."""

    def __init__(self, p: Expr, q: Expr, w: Expr) -> None:
        form = Liouville(p, q, w)
        self._p, self._slope = p, form.drift / 2  # of log √p
        self.coefficients = ONE, form.potential, form.weight

    def step(self, x: Ball, *, entering: bool) -> Step:
        """From u and its flux to v and v' at one point, or back. The determinant is 1."""
        root = value_at(self._p, x).sqrt()
        shear = value_at(self._slope, x) * root
        entries = (root, 0, shear, 1 / root) if entering else (1 / root, 0, -shear, root)
        return Step(*(arb_poly([entry]) for entry in entries))
