"""Looking for the one place in a bracket where a level crosses its target."""

import itertools
from fractions import Fraction

from hpsinc.errors import ConvergenceError, HpsincError, InputError, OutOfTimeError
from hpsinc.estimates import LEAST_DIGITS
from hpsinc.inverse.probes import THRESHOLD, Objective, Probe, off_grid, power_of_two_below

_CELLS = 8  # of the first look; two crossings within one of them go unseen
_WIDE = 16  # a ratio of the ends above which the cells are equal in the logarithm
_OUTSIDE = Fraction(1, 64)  # of a cell; so far past an end, a root on the end is bracketed
# Toward a value at which the problem fails: how many probes, and the part of the way that each
# leaves. Such a value is most often an end of the bracket itself, such as a length of 0.
_APPROACHES, _TO_AN_END, _TO_ANOTHER = 10, Fraction(1, 16), Fraction(1, 2)


class Scan:
    """Probes in doubles across the bracket (a, b). Values at which the problem fails are left out.

    A probe that has no sign is repeated with `digits` more.
    """

    def __init__(self, objective: Objective, a: Fraction, b: Fraction, digits: int) -> None:
        self._objective, self._ends, self._digits = objective, (a, b), digits
        self._probes: dict[Fraction, Probe] = {}
        self._failures: dict[Fraction, HpsincError] = {}

    def crossing(self) -> tuple[Probe, Probe]:
        """Neighbouring probes of opposite signs; or an error, if there are none or several.

        If the level meets its target only at an end of the bracket, that probe has no sign.
        """
        (a, b), inner = self._ends, self._inner_points()
        for x in (*inner, a, b):
            self._try(x)
        if not self._probes:
            raise self._failures[inner[0]]
        for end, neighbour in ((a, inner[0]), (b, inner[-1])):
            if end in self._probes and not self._probes[end].sign:
                self._try(end + (end - neighbour) * _OUTSIDE)
        for one, other in itertools.pairwise([a, *inner, b]):
            if (one in self._failures) != (other in self._failures):
                self._approach(*((one, other) if one in self._failures else (other, one)))
        crossings = self._crossings()
        touches = [x for x, probe in sorted(self._probes.items()) if not probe.sign and a <= x <= b]
        touches = [x for x in touches if not any(u.x < x < v.x for u, v in crossings)]
        inside = [probe for x, probe in sorted(self._probes.items()) if a <= x <= b]
        if touches in ([a], [b]) and not crossings and len(inside) > 1:
            return (inside[0], inside[1]) if touches == [a] else (inside[-2], inside[-1])
        if touches:
            raise self._touching(touches, crossings)
        if len(crossings) != 1:
            raise self._several(crossings) if crossings else self.no_root()
        return crossings[0]

    def no_root(self) -> HpsincError:
        objective, (a, b) = self._objective, self._ends
        signed = [probe for x, probe in self._probes.items() if probe.sign and a <= x <= b]
        is_high = all(probe.sign > 0 for probe in signed)
        is_beyond = all(probe.sign == objective.direction for probe in signed)
        state = "is above it" if is_high else "is below it"
        if objective.target == THRESHOLD:
            state = "is not bound" if is_high else "is bound"
        elif objective.has_threshold and (is_beyond or not all(p.measured for p in signed)):
            state += ", or does not exist,"
        message = (
            f"level {objective.index} does not reach {objective.aim} between {objective.at(a)} and "
            f"{objective.at(b)}: it {state} at all {len(signed)} values that were solved"
        )
        failures = [error for x, error in self._failures.items() if a < x < b]
        if not failures:
            return InputError(message)
        unsolved = any(isinstance(error, ConvergenceError) for error in failures)
        return (ConvergenceError if unsolved else InputError)(f"{message}. But {failures[0]}")

    def _inner_points(self) -> list[Fraction]:
        a, b = self._ends
        if a * b > 0 and not 1 / _WIDE < b / a < _WIDE:
            ratio = Fraction(float(b / a) ** (1 / _CELLS))
            points = [a * ratio**n for n in range(1, _CELLS)]
            return [off_grid(x, abs(x) / _CELLS) for x in points]
        return [off_grid(a + (b - a) * n / _CELLS, (b - a) / _CELLS) for n in range(1, _CELLS)]

    def _try(self, x: Fraction) -> bool:
        try:
            probe = self._objective.probe(x)
            if not probe.sign and probe.error and not self._objective.doubles:
                self._objective.scale = power_of_two_below(probe.error * 10**LEAST_DIGITS)
                probe = self._objective.probe(x, probe.error / 10**self._digits)
        except OutOfTimeError:
            raise
        except (InputError, ConvergenceError) as error:
            self._failures[x] = error
            return False
        self._probes[x] = probe
        return True

    def _approach(self, failed: Fraction, solved: Fraction) -> None:
        """A root may lie between the last value that was solved and the first that failed."""
        for _ in range(_APPROACHES):
            if self._crossings():
                return
            distance = (solved - failed) * (_TO_AN_END if failed in self._ends else _TO_ANOTHER)
            x = off_grid(failed + distance, abs(distance))
            failed, solved = (failed, x) if self._try(x) else (x, solved)

    def _crossings(self) -> list[tuple[Probe, Probe]]:
        signed = [probe for _, probe in sorted(self._probes.items()) if probe.sign]
        return [(one, other) for one, other in itertools.pairwise(signed) if one.sign != other.sign]

    def _several(self, crossings: list[tuple[Probe, Probe]]) -> InputError:
        objective = self._objective
        cells = ", ".join(f"({float(u.x):.8g}, {float(v.x):.8g})" for u, v in crossings)
        return InputError(
            f"level {objective.index} passes {objective.aim} more than once: for {objective.name} "
            f"in each of {cells}. Give one of those as the bracket"
        )

    def _touching(
        self, touches: list[Fraction], crossings: list[tuple[Probe, Probe]]
    ) -> HpsincError:
        objective = self._objective
        where = " and ".join(map(objective.at, dict.fromkeys((touches[0], touches[-1]))))
        others = "".join(
            f". It also passes it in ({float(u.x):.8g}, {float(v.x):.8g})" for u, v in crossings[:1]
        )
        return ConvergenceError(
            f"level {objective.index} cannot be told from {objective.aim} at {where}, but is not "
            f"seen to cross it there, so that no root can be confirmed{others}"
        )
