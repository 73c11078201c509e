"""What takes the place of a function in doubles where it overflows, or cancels, toward an end.

With t the distance to a finite end, or 1/|x| toward an infinite one, an *asymptote* is a power of t
times a polynomial in t. It is fitted to samples on *rungs*, each of which has half the t of the
last. It takes over only where it is no worse than the function:

- where the function's rounding exceeds the fit's own error, if that rounding goes on to swamp the
  function. The same error then lies just outside too, where a comparison of two meshes sees it;
- where doubles overflow, if the fit is as good as doubles are and no wall rises first. A NaN, an
  infinity or an exception that the function gives on purpose is no overflow.

Rounding is told from a real feature by its roughness: any smooth departure rejects the fit. It is
told from a ripple by being as rough over a tiny step. A narrow feature may lie between the
samples, so the function is still called, and any value stands that rounding does not explain.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import mpmath
import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.expressions.sampled.caller import Caller, as_double, probing

# Depths, as -log₂ t. The rungs go to the larger last depth only if the function has not settled by
# the smaller, as in SI units. The limit at an end is later sought down to `_LIMIT_DEPTH`.
_FIRST_DEPTH, _LAST_DEPTHS, _LIMIT_DEPTH = -12, (64, 128), 257
_UNSEEN_DEPTH = 40  # nearer to a finite end than this, a lack of values is taken for no wall
_UNMEANT_DEPTH = 80  # and nearer than this, below any length in SI units, for an overflow
# The t of a rung's samples, against the least. They are uneven, so that rounding does not repeat.
_SHARES = 2 ** np.sort(np.arange(8) * 0.618034 % 1 / 2)
# More rungs in a fit amplify rounding less, and fewer need the other terms to have died out later.
_FITTED_RUNGS, _MOST_DEGREE = (2, 3), 7
_STEEPEST = 64  # power of t; anything steeper is taken for an exponential
_SHORT_OF_EDGE, _BISECTIONS = 0.9, 48  # underflow may come a little before overflow does
_UNDERFLOW = 3  # the most that it may change a value by, relatively
# Relative errors: of a fit that is as good as doubles; and of values that have lost their digits.
_EXACT, _LOST = 2.0**-43, 1e-2
_CLEAR = 10  # a departure from a fit counts if it is so many times the fit's error
# A cubic through a rung leaves this part of rounding, and less of any power up to the 16th.
_ROUGH = 0.03
# From a rung to the next, rounding grows at most by that power; by a low one it may look smooth.
_FASTEST_GROWTH, _SLOW_GROWTH = 2.0**16, 2.0**6
_SPARE_RATE = 1  # added to the power that a few rungs show it to grow as
# Rounding is sought on so many rungs, over a relative step on which no ripple shows.
_NOISY_RUNGS, _TINY_STEP = 3, 2.0**-27 * math.pi
_LEAST_NOISE = 1e-6  # against the error of a fit; with less, rounding is not what limits it
_BY_CHANCE = 1e-3  # the odds that a simple fraction lies within the error of the first coefficient


class _Stoppage(NamedTuple):
    """The last t at which a function has a value, and the first at which it has none."""

    inside: float
    outside: float


@dataclass(frozen=True)
class Asymptote:
    """(t/unit)^power times a polynomial in t/unit, which stands for a function where t < `start`.

    `origin` is the end itself if it `is_finite`, and else the point from which |x| is measured.
    `coefficients` rise, and are good to the relative `error`. `lead`, if it is known, is the simple
    fraction that multiplies t^power. `roundings` are the most by which the function may differ
    from it, relatively, on each octave of t from `start` on; the last holds for all that follow.
    """

    origin: Fraction
    side: int
    is_finite: bool
    start: float = 0.0
    unit: float = 1.0
    power: Fraction = Fraction(0)
    coefficients: tuple[float, ...] = ()
    error: float = 0.0
    lead: Fraction | None = None
    roundings: tuple[float, ...] = ()

    @property
    def doubt(self) -> float:
        """A bound on its relative error, of which `error` is an estimate."""
        return _CLEAR * self.error

    @property
    def is_blurred(self) -> bool:
        """Whether its leading coefficient has fewer digits than a double."""
        return self.lead is None and self.error > _CLEAR * math.ulp(1)

    def holds(self, x: float) -> bool:
        """Whether it stands for the function there."""
        outward = self.side * (x - float(self.origin))
        return -outward < self.start if self.is_finite else outward * self.start > 1

    def explains(self, x: Any, value: float) -> bool:
        """Whether the function's value, at an x where this holds, differs only by rounding."""
        if not (math.isfinite(value) and (distance := abs(x - _mpf(self.origin)))):
            return True
        octave = math.log2(self.start) - float(mpmath.log(distance, 2)) * (2 * self.is_finite - 1)
        rounding = self.roundings[min(max(int(octave), 0), len(self.roundings) - 1)]
        return not self.departure(x, value) > rounding

    def departure(self, x: Any, value: float) -> float:
        """Of a value from this one's, relatively."""
        return float(abs(value / fitted - 1)) if (fitted := self(x)) else math.inf

    def place(self, t: float) -> Any:
        return _mpf(self.origin) + self.side * mpmath.mpf(-t if self.is_finite else 1 / t)

    def __call__(self, x: Any) -> Any:
        distance, power = abs(x - _mpf(self.origin)), _mpf(self.power)
        if not distance and power < 0:
            return mpmath.nan
        t = (distance if self.is_finite else 1 / distance) / self.unit
        first, *others = self.coefficients
        first = first if self.lead is None else _mpf(self.lead) * mpmath.mpf(self.unit) ** power
        return t**power * sum((c * t**n for n, c in enumerate(others, 1)), mpmath.mpf(first))


def asymptote_toward(caller: Caller, side: int) -> Asymptote | None:
    """None if the function needs none at that end, or if none can be trusted."""
    end = caller.span[side > 0]
    is_finite = abs(end) != math.inf
    frame = Asymptote(Fraction(end if is_finite else caller.anchor), side, is_finite)
    for deepest in _LAST_DEPTHS:
        with probing():
            depths, values, edge = _rungs(caller, frame, deepest)
        fits = [fit for count in _FITTED_RUNGS for fit in _fits(frame, depths, values, count)]
        lost = (found for fit in fits if (found := _where_lost(fit, depths, values)))
        usable = [fit for fit in lost if _cancels(caller, fit)]
        exact = [f for f in fits if f.unit == 2 ** -float(depths[-1]) and f.error < _EXACT]
        if usable or exact or deepest not in depths or not values[-1].all():
            break
    if edge and (usable or exact):
        with probing():
            if _is_meant(caller, frame, edge):
                return None
            usable = usable or [found for fit in exact if (found := _past(caller, fit, edge))]
    found = min(usable, key=lambda fit: fit.error, default=None)
    # A comparison there says that the function means something else.
    return found and (None if any(found.holds(float(x)) for x in caller.cuts) else _rounded(found))


def _value(caller: Caller, frame: Asymptote, t: float) -> float:
    x, (a, b) = frame.place(t), map(float, caller.span)
    return as_double(caller.value(x)) if a <= float(x) <= b else math.nan


def _rungs(caller: Caller, frame: Asymptote, deepest: int) -> tuple[Array, Array, _Stoppage | None]:
    """Their depths and values; and where the values stop, if they do."""

    def has_value(depth: float) -> bool:
        return math.isfinite(_value(caller, frame, 2.0**-depth))

    every = range(_FIRST_DEPTH, deepest + 1)
    first = next(filter(has_value, every), deepest)
    failure = next((k for k in (*every, _LIMIT_DEPTH) if k > first and not has_value(k)), None)
    last, edge = float(deepest), None
    if failure is not None:
        inside, outside = float(min(failure - 1, deepest)), float(failure)
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if has_value(middle) else (inside, middle)
        last = min(last, inside + math.log2(_SHORT_OF_EDGE))
        edge = _Stoppage(2.0**-inside, 2.0**-outside)
    depths = np.arange(last, first, -1)[::-1]
    values = np.array([[_value(caller, frame, t) for t in 2**-d * _SHARES] for d in depths])
    return depths, values, edge


def _is_meant(caller: Caller, frame: Asymptote, edge: _Stoppage) -> bool:
    """Whether the function stops for a reason of its own, such as a wall or the end of its data."""
    if frame.is_finite and edge.outside < 2.0**-_UNMEANT_DEPTH:
        return False
    with np.errstate(over="raise", divide="raise", invalid="raise"):
        return not isinstance(caller.value(frame.place(edge.outside)), ArithmeticError)


def _past(caller: Caller, fit: Asymptote, edge: _Stoppage) -> Asymptote | None:
    """The fit from its last rung on, if the function follows it until it overflows."""
    if fit.is_finite:
        is_wall = edge.inside / _SHORT_OF_EDGE > 2.0**-_UNSEEN_DEPTH
    else:
        is_wall = _value(caller, fit, edge.inside / 4) == math.inf
    departure = fit.departure(fit.place(edge.inside), _value(caller, fit, edge.inside))
    if is_wall or not departure < _UNDERFLOW:
        return None
    return replace(fit, start=fit.unit, roundings=(_CLEAR * max(departure, _EXACT),))


def _fits(frame: Asymptote, depths: Array, values: Array, count: int) -> Iterator[Asymptote]:
    """The best on each `count` rungs. Its error is its change from the fit a rung earlier."""
    shares = _shares(count)
    for rung in range(count, len(depths)):
        f = values[rung - count : rung + 1].ravel()
        if not (np.isfinite(f).all() and (np.all(f > 0) or np.all(f < 0))):
            continue
        slope = math.log2(abs(f[-2 * len(_SHARES)])) - math.log2(abs(f[-len(_SHARES)]))
        fits = []
        powers = {Fraction(slope).limit_denominator(n) for n in (1, 2, 100)}
        for power in sorted(powers) if abs(slope) < _STEEPEST else ():
            scaled = f / shares ** float(power)
            for degree in range(_MOST_DEGREE + 1):
                solution, changes = _least_squares(count, degree)
                with np.errstate(all="ignore"):
                    # Less a constant, the sums round less.
                    coefficients = solution @ (scaled - scaled[-1])
                    coefficients[0] += scaled[-1]
                    error = np.abs(changes @ (scaled - scaled[-1])).max() / abs(coefficients[0])
                fits += [(error, power, tuple(coefficients.tolist()))] * bool(
                    error < _LOST / _CLEAR
                )
        if fits:
            error, power, best = min(fits)
            unit, error = 2 ** -float(depths[rung]), max(float(error), math.ulp(1))
            yield replace(frame, unit=unit, power=power, coefficients=best, error=error)


def _shares(rungs: int) -> Array:
    """The t of the samples on so many rungs and on one before them, against the least."""
    return np.outer(2.0 ** np.arange(rungs, -1, -1), _SHARES).ravel()


@cache
def _least_squares(rungs: int, degree: int) -> tuple[Array, Array]:
    """Matrices on the samples of some rungs, and of one rung before them.

    The first gives the coefficients that fit the last rungs. The second gives the fit's residuals,
    and its change toward the end from the fit to the first rungs.
    """
    shares = _shares(rungs)
    scales, count = shares.max() ** np.arange(degree + 1), len(_SHARES)
    basis = np.vander(shares, degree + 1, increasing=True)
    late, early = np.zeros((2, degree + 1, len(shares)))
    late[:, count:] = np.linalg.pinv(basis[count:] / scales) / scales[:, None]
    early[:, :-count] = np.linalg.pinv(basis[:-count] / scales) / scales[:, None]
    residuals = (basis @ late - np.eye(len(shares)))[count:]
    beyond = np.vander([0, 0.5, 1], degree + 1, increasing=True)
    return late, np.vstack([residuals, beyond @ (late - early)])


def _where_lost(fit: Asymptote, depths: Array, values: Array) -> Asymptote | None:
    """The fit, if the function departs from it only by rounding, and that until it is lost."""
    if not (beyond := 2**-depths < fit.unit * _SHORT_OF_EDGE).any():
        return None
    leasts, cubics = 2 ** -depths[beyond], np.vander(_SHARES, 4)
    t = np.outer(leasts / fit.unit, _SHARES)
    with np.errstate(all="ignore"):
        fitted = t ** float(fit.power) * np.polyval(fit.coefficients[::-1], t)
        departures = values[beyond] / fitted - 1
    sizes = np.abs(departures).max(axis=1)
    first, before = None, fit.error
    for rung, (departure, size) in enumerate(zip(departures, sizes, strict=True)):
        if not math.isfinite(size):
            return None
        if size > fit.doubt:
            rest = departure - cubics @ np.linalg.lstsq(cubics, departure)[0]
            is_rough = np.abs(rest).max() > _ROUGH * size
            first = rung if first is None else first
            if size > _LOST:
                growth = _FASTEST_GROWTH if is_rough else _SLOW_GROWTH * (rung > first)
                if size < growth * before and (
                    found := _roundings(fit, sizes[first:], rung - first)
                ):
                    return replace(fit, start=2 * float(leasts[first]), roundings=found)
                return None
            if not is_rough:
                return None
        before = size
    return None


def _roundings(fit: Asymptote, sizes: Array, lost: int) -> tuple[float, ...]:
    """From the departures on each rung; none if they outgrow rounding after the `lost` one.

    Rounding grows toward the end, so the least departure on the later rungs bounds it, whatever
    real feature a sample has met. Once the function is lost it may vanish by chance, so from there
    on it is taken to grow as the power that it was.
    """
    seen = np.fmax(sizes[: lost + _NOISY_RUNGS], fit.error)
    seen = seen[np.isfinite(seen)]
    rates = (
        math.log2(seen[-1] / fit.error) / len(seen),
        np.diff(np.log2(seen[lost:])).max(initial=0),
    )
    steps = np.arange(1, len(sizes) - len(seen) + 2)
    with np.errstate(over="ignore"):
        later = seen[-1] * 2 ** ((max(rates) + _SPARE_RATE) * steps)
        bounds = _CLEAR * np.concatenate([np.minimum.accumulate(seen[:0:-1])[::-1], later])
    if (np.isfinite(sizes) & (sizes > bounds))[len(seen) :].any():
        return ()
    return (*bounds.tolist(), math.inf)


def _cancels(caller: Caller, fit: Asymptote) -> bool:
    """Whether the function has lost digits already, on the rungs just before the fit starts."""
    with probing():
        for t in fit.start * 2.0 ** np.arange(-1, _NOISY_RUNGS):
            f = [as_double(caller.value(fit.place(t * (1 + _TINY_STEP * n)))) for n in range(6)]
            if np.abs(np.diff(f, 4)).max() > max(_EXACT, _LEAST_NOISE * fit.error) * abs(f[0]):
                return True
    return False


def _rounded(fit: Asymptote) -> Asymptote:
    """With its `lead`, if that is plainly a fraction. A critical end must be critical exactly."""
    with probing():
        lead = float(fit.coefficients[0] / mpmath.mpf(fit.unit) ** _mpf(fit.power))
    if not 0 < (doubt := fit.doubt * abs(lead)) < _BY_CHANCE:
        return fit
    simple = Fraction(lead).limit_denominator(int(math.sqrt(_BY_CHANCE / doubt)))
    return replace(fit, lead=simple) if abs(simple - lead) < doubt else fit


def _mpf(number: Fraction) -> Any:
    return mpmath.mpf(number.numerator) / number.denominator
