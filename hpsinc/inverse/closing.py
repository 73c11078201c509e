"""Closing in on a crossing, until two probes of sure and opposite signs give all the digits.

This is inverse interpolation, with bisection whenever its moves fail to halve in two turns, as in
Brent's method. Each probe has only the digits that the next move can use.
"""

from fractions import Fraction

from hpsinc.backends.precision import ball_precision, ball_to_fraction, fraction_to_ball
from hpsinc.errors import ConvergenceError, InputError
from hpsinc.estimates import counted_size
from hpsinc.inverse.probes import Objective, Probe, off_grid, power_of_two_below

_SPARE_DIGITS = 4  # so that the rounding of the last digit is seldom open
_POINTS = 4  # of the interpolation, whose order is then 1.93
_ORDER_SQUARED = 4  # a probe is where one move led, and must serve the move after it
_FIRST_PROGRESS = Fraction(1, 1000)  # the relative move that is assumed until one is smaller
_ASIDE = Fraction(31, 64)  # of the width: two probes so far to each side of a root finish the work
_PAST_THE_END = Fraction(7, 8)  # how far the bounds of a root on an end reach out, against inward
_SHARE = 16  # the error that is asked of a probe is this much below its excess
_FLATTEST = 5  # the highest order of a root; its probes need so many times the digits
_CLEAR = 3  # in doubles the width is this many errors of a probe, so that both sides have signs
_NARROW = Fraction(1, 10**12)  # a relative width from which a steep rise is taken for a jump
# While a crossing narrows by the first factor, the rise of a level that is continuous, even as a
# sixth root, falls by the second.
_NARROWED, _FALLEN = 10**4, 3


class Closing:
    """Narrows a crossing to `digits`, which for a root at zero count against `span`."""

    def __init__(
        self, objective: Objective, crossing: tuple[Probe, Probe], digits: int, span: Fraction
    ) -> None:
        self._objective, self._digits, self._span = objective, digits, span
        self._low, self._high = crossing
        self._probes = list(crossing)
        self._history = [(self._width, self._rise)]
        self._blur = Fraction(0)  # the least width that doubles can resolve, once that shows

    def root(self) -> tuple[Fraction, Fraction]:
        """Bounds on it."""
        if not (self._low.sign and self._high.sign):
            return self._root_on_end(*sorted(self._probes, key=lambda probe: abs(probe.sign)))
        self._objective.scale = power_of_two_below(min(abs(p.excess) for p in self._probes))
        moves = [first := self._width] * 2
        while self._width > (final := self._final_width()):
            x, width = self._interpolated(final)
            if x is None or 2 * self._move(x) > moves[-2]:
                width = max(self._width * _FIRST_PROGRESS**2, final)
                x = off_grid(self._middle(), min(width, self._width))
            move, probe = self._move(x), self._probe(x, width)
            self._probes.append(probe)
            if not probe.sign:
                self._blur = max(2 * width, _CLEAR * probe.error / self._slope_beside(probe))
                continue
            moves.append(move)
            if probe.sign == self._low.sign:
                self._low = probe
            else:
                self._high = probe
            self._history.append((self._width, self._rise))
            if self._width < _NARROW * min(self._size(), first) and self._has_jump():
                break
        if self._has_jump():
            raise self._jump()
        return self._low.x, self._high.x

    def _root_on_end(self, end: Probe, other: Probe) -> tuple[Fraction, Fraction]:
        """No change of sign confirms it, since the problem fails past the end or the level turns.

        So the level must leave its target within the digits, and be far nearer to it at the end.
        """
        objective, inward = self._objective, 1 if other.x > end.x else -1
        objective.scale = power_of_two_below(abs(other.excess))
        width = (abs(end.x) or self._span) / 10 ** (self._digits + _SPARE_DIGITS)
        if objective.doubles:
            width = max(width, _CLEAR * end.error / (self._rise / self._width))
        near = end
        while not near.sign:  # only doubles leave it open, and they take a wider step
            x = off_grid(end.x + inward * width, width)
            near = self._probe(x, width) if 2 * width < self._width else other
            width *= _CLEAR
        if near.sign != other.sign:
            raise InputError(
                f"level {objective.index} meets {objective.aim} more than once: at "
                f"{objective.at(end.x)}, and again before {objective.at(other.x)}"
            )
        if not near.measured:
            raise self._jump()
        if objective.probe(end.x, abs(near.excess) / _SHARE).sign == near.sign:
            raise InputError(
                f"level {objective.index} comes very near {objective.aim} at "
                f"{objective.at(end.x)}, but does not reach it"
            )
        # The middle of the bounds stays inside the bracket, where the problem is valid.
        lower, upper = sorted((end.x - (near.x - end.x) * _PAST_THE_END, near.x))
        return lower, upper

    @property
    def _width(self) -> Fraction:
        return self._high.x - self._low.x

    @property
    def _rise(self) -> Fraction:
        return abs(self._high.excess - self._low.excess)

    def _size(self) -> Fraction:
        with ball_precision(64):
            middle = fraction_to_ball((self._low.x + self._high.x) / 2)
            radius, span = fraction_to_ball(self._width / 2), fraction_to_ball(self._span)
            return ball_to_fraction(counted_size(middle, radius, span, self._digits))

    def _final_width(self) -> Fraction:
        return max(self._size() / 10 ** (self._digits + _SPARE_DIGITS), self._blur)

    def _move(self, x: Fraction) -> Fraction:
        return min(x - self._low.x, self._high.x - x)

    def _middle(self) -> Fraction:
        """In the logarithm, if the bounds are orders of magnitude apart."""
        near, far = sorted((self._low.x, self._high.x), key=abs)
        octaves = int(far / near).bit_length() if near * far > 0 else 0
        return near * 2 ** (octaves // 2) if octaves > 2 else (near + far) / 2

    def _interpolated(self, final: Fraction) -> tuple[Fraction | None, Fraction]:
        """A point just beside the root, toward the farther bound; and the width it aims for."""
        low, high = self._low.x, self._high.x
        best = min(self._low, self._high, key=lambda bound: abs(bound.excess))
        if (root := _root_through(self._probes, best.x)) is None or not low <= root <= high:
            return None, final
        move = min(abs(root - probe.x) for probe in self._probes)
        progress = min(move / self._size(), _FIRST_PROGRESS)
        width = max(move * progress ** (_ORDER_SQUARED - 1), final)
        x = root + _ASIDE * width * (1 if high - root > root - low else -1)
        x = off_grid(x, width)
        return (x if low < x < high else None), width

    def _probe(self, x: Fraction, width: Fraction) -> Probe:
        """With a sign, unless it is held to doubles."""
        objective, tolerance = self._objective, self._rise / self._width * width / _SHARE
        for _ in range(_FLATTEST):
            if (probe := objective.probe(x, tolerance)).sign or objective.doubles:
                return probe
            tolerance = min(tolerance, probe.error or tolerance) / 10**self._digits
        raise ConvergenceError(
            f"level {objective.index} cannot be told from {objective.aim} at {objective.at(x)}, "
            "where it changes too slowly to fix the parameter"
        )

    def _slope_beside(self, probe: Probe) -> Fraction:
        near = min(self._low, self._high, key=lambda bound: abs(bound.x - probe.x))
        return abs(near.excess / (near.x - probe.x))

    def _has_jump(self) -> bool:
        """Whether the rise has stopped falling with the width, or has no measure."""
        low, high = self._low, self._high
        earlier = [rise for width, rise in self._history if width > _NARROWED * self._width]
        rise = self._rise - _SHARE * (low.error + high.error)
        stayed = bool(earlier) and _FALLEN * rise > earlier[-1]
        return stayed or not (low.measured and high.measured)

    def _jump(self) -> InputError:
        objective, low, high = self._objective, self._low.x, self._high.x
        where = objective.at(Fraction(0) if low <= 0 <= high else low)
        return InputError(
            f"level {objective.index} does not pass through {objective.aim}: near {where} it jumps "
            "past it" + ", or meets the continuous spectrum" * objective.has_threshold
        )


def _root_through(probes: list[Probe], x: Fraction) -> Fraction | None:
    """By Neville's scheme, on the probes nearest to x that differ by more than their errors."""
    chosen: list[Probe] = []
    for probe in sorted((p for p in probes if p.measured), key=lambda p: abs(p.x - x)):
        if all(abs(probe.excess - other.excess) > probe.error + other.error for other in chosen):
            chosen.append(probe)
    values, roots = ([p.excess for p in chosen[:_POINTS]], [p.x for p in chosen[:_POINTS]])
    for span in range(1, len(values)):
        roots = [
            (values[n + span] * roots[n] - values[n] * roots[n + 1])
            / (values[n + span] - values[n])
            for n in range(len(roots) - 1)
        ]
    return roots[0] if len(values) > 1 else None
