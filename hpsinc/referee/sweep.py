"""Wittrick and Williams' count, one node at a time, from an end inward (§2, §4)."""

from collections.abc import Sequence
from typing import NamedTuple

from flint import arb, arb_mat

from hpsinc.referee.bounds import Region
from hpsinc.referee.cells import Transfer
from hpsinc.referee.matrices import diagonal, inverse, negative_count, rounded
from hpsinc.referee.system import Form, InconclusiveError


class SliverBounds(NamedTuple):
    """Upper bounds on ∫|G| and on ∫1/p, in every channel, over a thin stretch."""

    potential: arb
    compliance: arb

    @classmethod
    def of(cls, form: Form, region: Region) -> "SliverBounds":
        if not all(region.range(f).lo >= 0 for f in (*form.p, *form.w)):
            raise InconclusiveError("p or w is not shown to be positive")
        # No eigenvalue of a matrix exceeds the sum of the sizes of its entries.
        potential = sum((region.integral(g) for row in form.g for g in row), arb(0))
        compliance = max(region.integral(p**-1) for p in form.p)
        # G may be integrable where w is not, as at λ = 0. A constant u would then have no norm.
        has_mass = all(region.integral(w).is_finite() for w in form.w)
        if not (has_mass and 4 * potential * compliance < 1):  # the spring needs 2αρ < 1
            raise InconclusiveError("q, w or 1/p is not shown to be integrable")
        return cls(potential, compliance)


class InwardSweep:
    """The form over all that has been crossed, reduced to the values of u at the last node.

    It has `count` negative directions that vanish at the node, and besides them is u·stiffness·u.
    In the channels that are `held`, u is zero at the node. A sweep that is `stiff` never makes the
    form smaller, and any other never makes it greater.
    """

    def __init__(self, stiff: bool, start: Sequence[arb | None]) -> None:
        """`start` has the stiffness of each channel at an end, or None if it is held."""
        self.stiff, self.count = stiff, 0
        self.held = [i for i, entry in enumerate(start) if entry is None]
        self.stiffness = rounded(diagonal([0 if s is None else s for s in start]), stiff)
        self._identity = diagonal([1] * len(start))

    def add(self, matrix: arb_mat) -> None:
        """Add u·matrix·u at the node, as a delta does."""
        self.stiffness = rounded(self.stiffness + matrix, self.stiff)

    def cross_cell(self, cell: Transfer) -> None:
        """Eliminate the node. Its pivot is its stiffness from both sides, S + b⁻¹a."""
        self.count += negative_count(self.stiffness + inverse(cell.b) * cell.a, self.held)
        # The columns span the stationary solutions: f = S·u, but u = 0 with any f where it is held.
        free = diagonal([int(i not in self.held) for i in range(cell.a.nrows())])
        u, f = free, free * self.stiffness * free + (self._identity - free)
        after = (cell.c * u + cell.d * f) * inverse(cell.a * u + cell.b * f)
        self.stiffness, self.held = rounded(after, self.stiff), []

    def cross_sliver(self, sliver: SliverBounds) -> None:
        """Write α for the sliver's potential, ρ for its compliance, and u₀, u₁ for u at its ends.

        A constant u gives at most α·|u₁|². No u gives less than (1 - 2αρ)/ρ·|u₁ - u₀|² - 2α·|u₁|²,
        whose first term is the form of a spring.
        """
        one, (alpha, rho) = self._identity, sliver
        if self.stiff:
            self.add(one * alpha)
        else:
            self.cross_cell(Transfer(one, one * (rho / (1 - 2 * alpha * rho)), one * 0, one))
            self.add(one * (-2 * alpha))

    def total_with(self, other: "InwardSweep") -> int:
        """The count of the whole form, if the other sweep has come here from the other end."""
        last = negative_count(self.stiffness + other.stiffness, self.held + other.held)
        return self.count + other.count + last
