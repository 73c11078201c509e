"""`enclose_level`: finding one level by shooting alone. Every pass is a rigorous Sturm count."""

import math
from dataclasses import dataclass
from fractions import Fraction

from flint import arb

from hpsinc.backends.precision import ball_precision, ball_to_fraction, fraction_to_ball, log2_size
from hpsinc.backends.protocol import Ball
from hpsinc.errors import InputError, ProofError
from hpsinc.problem.statement import Problem
from hpsinc.proof.bracket import ATTEMPTS
from hpsinc.proof.effort import fewest_steps
from hpsinc.proof.outline import outline_of
from hpsinc.proof.shots import Shooting, Span, ample_bits, sharpness_of
from hpsinc.shooting.decisions import UndecidedError
from hpsinc.text.decimals import rounded

_GUESS_BITS = 20  # a guess is expected to be about this much narrower than the spacing
_GUARD_BITS = 12
_LEAST_BITS = 64
_FIRST_LOSS = 24  # bits that rounding is assumed to cost, until a pass has shown it
_MOST_NODES = 4  # of the interpolation; its order of convergence is then 1.93
_MOST_STEPS = 1500  # of one pass, apart from the few that each zero takes
_STEPS_PER_ZERO = 4
_MOST_RETREATS = 12  # halvings of the way to an energy that cannot be shot at
_OFF_GRID = Fraction(24_361, 1 << 16)  # keeps energies off round numbers, which are often levels


def enclose_level(
    problem: Problem, index: int, lower: Fraction, upper: Fraction, width: Fraction
) -> tuple[Fraction, Fraction]:
    """Proved bounds on λ_index, dyadic and at most `width` apart, or `ProofError` with the cause.

    `lower` and `upper` are only a guess, which may miss the level or hold several.
    """
    if not (lower <= upper and width > 0):
        raise ValueError("the guess must be in order, and the width positive")
    try:
        outline = outline_of(problem)
    except InputError as error:
        raise ProofError(str(error)) from None
    width = min(width, upper - lower) or width
    size = max(abs(lower), abs(upper), (upper - lower + width) * 2**_GUESS_BITS)
    guess = [lower, upper]
    for attempt in range(ATTEMPTS):
        sharpness = sharpness_of(size, width) * 2**attempt
        bits = ample_bits(sharpness_of(size, width), index) << attempt
        try:
            return _Search(Shooting(outline, bits), index, size, width, sharpness).run(guess)
        except UndecidedError:
            continue
    raise ProofError(f"the Sturm counts are undecided at {bits} bits")


@dataclass(frozen=True)
class _Trial:
    """`mismatch` is a smooth function of the energy that vanishes at the level."""

    energy: Fraction
    count: int
    mismatch: Ball


class _Search:
    """Bisection by counts until the level is alone; then inverse interpolation, safeguarded."""

    def __init__(
        self, shooting: Shooting, index: int, size: Fraction, width: Fraction, sharpness: float
    ) -> None:
        self.shooting, self.index, self.size, self.sharpness = shooting, index, size, sharpness
        # Energies lie on a grid, and the enclosure spans eight of its cells.
        self.cell = Fraction(2) ** (
            width.numerator.bit_length() - width.denominator.bit_length() - 4
        )
        self.span: Span | None = None
        self.nodes: list[_Trial] = []  # of this span, with no other zero of the mismatch between
        self.loss = _FIRST_LOSS + 3.0 * index
        self.bits = shooting.bits  # of the last pass

    def run(self, guess: list[Fraction]) -> tuple[Fraction, Fraction]:
        """Also narrows the guess, for the next attempt."""
        below, above = self._bracket(*guess)
        moves = [4 * (above - below)] * 2
        while True:
            guess[:] = below, above
            energy, doubt, accuracy = self._estimate(below, above)
            if doubt <= 2 * self.cell:
                # The upper bound holds once its count does; the lower needs Neumann cuts.
                lower, upper = energy - 4 * self.cell, min(energy + 4 * self.cell, above)
                if upper < above and not self._is_above(upper, self.sharpness):
                    below = upper
                elif self._trial(lower, self.sharpness, neumann=True).count <= self.index:
                    return lower, upper
                elif self._is_above(lower, self.sharpness):
                    above = lower
                else:
                    raise UndecidedError  # the cuts are too near
                continue
            # Brent's rule: bisect unless the moves keep halving.
            move = abs(energy - self.nodes[-1].energy) if self.nodes else above - below
            if not (below < energy < above and move < moves[-2] / 2):
                energy, move = self._on_grid((below + above) / 2), (above - below) / 2
            moves.append(move)
            below, above = (below, energy) if self._is_above(energy, accuracy) else (energy, above)

    def _bracket(self, lower: Fraction, upper: Fraction) -> tuple[Fraction, Fraction]:
        """Energies on either side of the level, from the guess outward."""
        lower, upper = self._on_grid(lower) - self.cell, self._on_grid(upper) + self.cell
        accuracy = 2 * self._known_bits(upper - lower)
        below = ceiling = None
        reach, retreats = upper - lower, 0
        while True:
            try:
                self._prepare(upper)
            except ProofError:
                # Perhaps the level lies below the continuous spectrum, and this energy above it.
                ceiling, retreats = upper, retreats + 1
                if below is None:
                    if self._is_above(lower, accuracy):
                        upper = lower
                        lower -= reach
                        break
                    below = lower
                if retreats > _MOST_RETREATS:
                    raise
            else:
                if self._is_above(upper, accuracy):
                    break
                below, reach = upper, _longer(reach, upper)
                retreats += ceiling is not None
            upper = below + reach
            if ceiling is not None:
                upper = ceiling if retreats > _MOST_RETREATS else min(upper, (below + ceiling) / 2)
            upper = self._on_grid(upper)
        while below is None and self._is_above(lower, accuracy):
            reach = _longer(reach, lower)
            lower, upper = self._on_grid(lower - reach), lower
        return lower if below is None else below, upper

    def _estimate(self, below: Fraction, above: Fraction) -> tuple[Fraction, Fraction, float]:
        """The next energy, how far it may be from the level, and the bits that its pass needs."""
        nodes = self.nodes[-_MOST_NODES:]
        energy, doubt = (below + above) / 2, (above - below) / 2
        known = self._known_bits(doubt)
        if doubt > 2 * self.cell and len(nodes) > 1:
            with ball_precision(self.shooting.bits):
                root = _interpolated_root(nodes)
                change = root - _interpolated_root(nodes[1:])
                found = ball_to_fraction(root) if change.is_finite() else energy
                if change.is_finite() and below - self.cell < found < above + self.cell:
                    energy, doubt = found, min(doubt, ball_to_fraction(change.abs_upper()))
                    # The error of an interpolation is the product of those of its nodes.
                    known = sum(self._known_bits(abs(energy - node.energy)) for node in nodes)
        return self._on_grid(energy), doubt, min(2 * known, self.sharpness)

    def _known_bits(self, distance: Fraction) -> float:
        ratio = self.size / max(distance, self.cell)
        return max(ratio.numerator.bit_length() - ratio.denominator.bit_length(), 0)

    def _on_grid(self, energy: Fraction) -> Fraction:
        return (round(energy / self.cell - _OFF_GRID) + _OFF_GRID) * self.cell

    def _prepare(self, energy: Fraction) -> Span | None:
        """Cuts that serve for an energy. A pass that would be too long is refused."""
        span = self.span
        if span is None or energy > span.top:
            span = self.shooting.span(energy, self.sharpness)
        if span is None:
            return None
        most = _MOST_STEPS + _STEPS_PER_ZERO * self.index
        if fewest_steps(self.shooting, span, energy) > most:
            raise ProofError(
                f"near λ = {rounded(energy, 6)} the solutions grow or oscillate so fast that one "
                f"pass would take more than {most} steps"
            )
        if span is not self.span:
            self.span, self.nodes = span, []
        return span

    def _is_above(self, energy: Fraction, accuracy: float) -> bool:
        """Whether an energy is above the level of the problem with Dirichlet cuts."""
        trial = self._trial(energy, accuracy, neumann=False)
        # With a mirror the mismatch vanishes only at every other level.
        slack = self.shooting.mirror is not None
        if self.index - slack <= trial.count <= self.index + 1 + slack and trial.mismatch != 0:
            self.nodes.append(trial)
            self._note_loss()
        return trial.count > self.index

    def _trial(self, energy: Fraction, accuracy: float, neumann: bool) -> _Trial:
        """A pass at as low a precision as decides it."""
        span, full = self._prepare(energy), self.shooting.bits
        if span is None:
            return _Trial(energy, 0, arb(0))
        self.bits = min(max(math.ceil(accuracy + self.loss) + _GUARD_BITS, _LEAST_BITS), full)
        while True:
            try:
                meeting = self.shooting.meet(span, energy, neumann, self.bits)
                count = meeting.count
                break
            except (UndecidedError, ProofError):
                if self.bits == full:
                    raise
                self.loss, self.bits = self.loss + self.bits / 2, min(2 * self.bits, full)
        if self.shooting.mirror is None:
            return _Trial(energy, count, meeting.wronskian)
        return _Trial(energy, count, meeting.left.u if self.index % 2 else meeting.left.f)

    def _note_loss(self) -> None:
        """The bits that the last pass lost: its rounding, as a change of energy."""
        if len(self.nodes) > 1:
            before, last = self.nodes[-2:]
            with ball_precision(self.shooting.bits):
                run = fraction_to_ball((last.energy - before.energy) / self.size)
                noise = last.mismatch.rad() * run / (last.mismatch - before.mismatch)
            if noise.is_finite() and noise != 0:
                self.loss = max(self.bits + log2_size(noise), 0)


def _longer(reach: Fraction, energy: Fraction) -> Fraction:
    """The next stride of a search: far longer at first, but never much beyond the energy's size."""
    return max(min(64 * reach, abs(energy)), 4 * reach)


def _interpolated_root(nodes: list[_Trial]) -> Ball:
    """Lagrange's formula for the energy as a function of the mismatch, at mismatch 0."""
    origin = nodes[-1].energy
    root = fraction_to_ball(origin)
    for node in nodes[:-1]:
        term = fraction_to_ball(node.energy - origin)
        for other in nodes:
            if other is not node:
                term /= 1 - node.mismatch / other.mismatch
        root += term
    return root
