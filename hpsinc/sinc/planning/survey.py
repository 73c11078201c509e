"""`Survey`: samples of a whole equation, refined until they show every well."""

import bisect
import math
from collections.abc import Callable

import numpy as np
from flint import arb

from hpsinc.backends.precision import ball_precision, ball_to_fraction
from hpsinc.backends.protocol import Array
from hpsinc.effort import spend
from hpsinc.errors import ConvergenceError
from hpsinc.expressions.evaluation import accurate_constant
from hpsinc.expressions.tree import Expr, as_expr
from hpsinc.problem.chart import scan_bits
from hpsinc.problem.equation import Equation
from hpsinc.problem.features import Features
from hpsinc.sinc.planning.envelope import Envelope, envelopes
from hpsinc.sinc.planning.profile import Profile
from hpsinc.sinc.planning.sizes import HUGE

_MOST_PASSES = 400  # each quarters the rough gaps, so this spans 240 decades
_SECONDS_PER_PIECE = 5e-4  # of a pass, with its envelopes
_UNRESOLVED = "the wells of the potential could not be resolved"
_FEATURE_MARGIN = 20  # empirical: a term of q is ignored if it is e^-20 of the error wanted
_CEILING_BITS = 64  # enough to round to a double
_NOISY = 1e11  # an energy so many times its height above the floor has five digits of that height
_MOSTLY_BARRIER = 0.85  # empirical: the share of an extent that is worth a joint to leave out

# Energies by WKB, which puts level k at a phase of (k + 1/2)·π, or up to (k + 1)·π between walls.
_BELOW_LOWEST = 0.25  # a phase, over π: half of that of level 0
_NEARLY_ALL = 0.99  # of the phase at the ceiling, where v would not decay at all
_NO_WELL_EXCESS = 1e-3  # empirical: M·(ceiling - energy) to start from, if no well is seen
_NO_SPREAD = 1e-6  # empirical: a spread so small against ceiling - energy gives no scale
# Fractions of a range of energy: powers of 2, nearly to the least double, and then even steps.
_ENERGY_GRIDS = (2.0 ** np.arange(-1000, 1), np.arange(1, 65) / 64)

# A gap between samples is rough if the change of the excess across it passes both these empirical
# limits: against the sum of its sizes, and as an error of phase, √change·width.
_ROUGH_CHANGE, _ROUGH_PHASE = 0.3, 0.4
_AS_WIDE = 0.9  # a ratio of widths that equal gaps pass despite rounding, and quartered ones do not
_FINEST = 2.0**-46  # against y; a gap this narrow has only some 64 doubles in it
_QUARTERS = np.array([0.25, 0.5, 0.75])


class Survey:
    """Good for accuracies up to `most_accuracy`. It starts from the samples of `earlier`."""

    def __init__(
        self, equation: Equation, most_accuracy: float, earlier: "Survey | None" = None
    ) -> None:
        self.equation, self.most_accuracy = equation, most_accuracy
        kind: Callable[..., Profile] = Profile
        if equation.is_coupled:
            from hpsinc.sinc.planning.channels import (
                CoupledProfile as kind,  # loaded only for these
            )
        self.profiles = [
            kind(piece, equation.reach, len(equation.pieces)) for piece in equation.pieces
        ]
        if earlier:
            for profile, before in zip(self.profiles, earlier.profiles, strict=True):
                profile.add(before.y)
        negligible = most_accuracy + _FEATURE_MARGIN
        self.features = [Features(piece, equation.reach, negligible) for piece in equation.pieces]
        self._settled: dict[float, float] = {}  # for an energy, an accuracy that needs no samples
        self.ceiling = math.inf
        if equation.threshold is not None:
            self.ceiling = float(accurate_constant(equation.threshold, _CEILING_BITS))

    @property
    def floor(self) -> float:
        """The bottom of the deepest well seen."""
        return float(min(profile.turning_energies.min() for profile in self.profiles))

    @property
    def landmarks(self) -> list[Array]:
        """For each piece, the values of y at which the search for wells looked closely."""
        return [profile.landmarks for profile in self.profiles]

    def energy_above(self, index: int, accuracy: float) -> float:
        """An energy that WKB puts a little above a level, and below the continuous spectrum."""
        for _ in range(_MOST_PASSES):
            energy = self._wkb_energy(index + 1)
            if abs(energy) > _NOISY * (energy - self.floor) > 0:
                return energy  # doubles cannot show the well until the origin moves to it
            if not self._refine(energy, envelopes(self.equation, self.profiles, energy, accuracy)):
                return energy
        raise ConvergenceError(_UNRESOLVED)

    def binds(self, index: int) -> bool:
        """Whether WKB, on the samples so far, puts the level below the continuous spectrum."""
        return self._phase()(min(self.ceiling, HUGE)) >= math.pi * (index + 1)

    def barriers(self, energy: float, accuracy: float) -> list[Expr]:
        """A point inside each barrier that would waste most of a mesh."""
        points = []
        for profile, envelope in zip(self.profiles, self.settled(energy, accuracy), strict=True):
            y = profile.y[envelope.budget > 0]
            apart = np.flatnonzero(np.diff(np.flatnonzero(envelope.budget > 0)) > 1)
            if len(apart) and np.diff(y)[apart].sum() > _MOSTLY_BARRIER * (y[-1] - y[0]):
                with ball_precision(scan_bits(self.equation.reach)):
                    middles = ((y[j] + y[j + 1]) / 2 for j in apart)
                    places = (profile.piece.chart.place(arb(middle))[0] for middle in middles)
                    points += [as_expr(ball_to_fraction(x)) for x in places]
        return points

    def spread(self, energy: float) -> float:
        """About how far the lowest level lies below `energy`."""
        below = energy - self._wkb_energy(_BELOW_LOWEST)
        room = self.ceiling - energy
        if self.ceiling < math.inf and below < _NO_SPREAD * room and not self.binds(0):
            return room
        return below if below > 0 else abs(energy - self.floor)

    def settled(self, energy: float, accuracy: float) -> list[Envelope]:
        """The envelopes, once more samples would not change them."""
        for _ in range(_MOST_PASSES):
            found = envelopes(self.equation, self.profiles, energy, accuracy)
            if accuracy <= self._settled.get(energy, 0) or not self._refine(energy, found):
                self._settled[energy] = max(accuracy, self._settled.get(energy, 0))
                return found
        raise ConvergenceError(_UNRESOLVED)

    def search_wells(self, energy: float) -> None:
        """Sample every well that reaches below an energy, without planning for any mesh."""
        self._settled.clear()
        for profile, features in zip(self.profiles, self.features, strict=True):
            profile.add(features.search(energy, math.inf, -math.inf))
            for _ in range(_MOST_PASSES):
                if not profile.add(_unresolved(profile, energy, np.zeros(len(profile.y), bool))):
                    break
            else:
                raise ConvergenceError(_UNRESOLVED)

    def _refine(self, energy: float, found: list[Envelope]) -> bool:
        """One pass of sampling: rough gaps first, then features, and farther out if need be."""
        spend(_SECONDS_PER_PIECE * len(found), "searching for wells")
        changed = False
        for profile, features, envelope in zip(self.profiles, self.features, found, strict=True):
            places = _unresolved(profile, energy, envelope.budget > 0)
            if not len(places):
                places = features.search(energy, *envelope.extent(profile.y))
            changed |= profile.add(places)
            for side, last in ((-1, 0), (1, -1)):
                if envelope.budget[last] > 0:
                    profile.extend(side)
                    changed = True
        if changed:
            self._settled.clear()
        return changed

    def _phase(self) -> Callable[[float], float]:
        """The integral of the wavenumber, as a function of the energy."""
        potential, weight = np.concatenate([profile.curves for profile in self.profiles], axis=-1)
        shares = np.concatenate([np.convolve(p.widths, [0.5, 0.5]) for p in self.profiles])
        return lambda energy: float(
            (np.sqrt(np.maximum(energy * weight - potential, 0)) @ shares).sum()
        )

    def _wkb_energy(self, count: float) -> float:
        """Where WKB puts `count` levels; or nearly all that it binds, if those are fewer."""
        phase, top = self._phase(), min(self.ceiling, HUGE)
        wanted = math.pi * count
        if self.ceiling < math.inf:
            wanted = min(wanted, _NEARLY_ALL * phase(top))
            if not wanted:  # without a well, only the weight gives a scale
                weights = (np.interp(0, profile.y, profile.weight) for profile in self.profiles)
                # In a wall too high for doubles the weight is lost.
                weight = max(weights) or max(profile.weight.max() for profile in self.profiles)
                if not weight:
                    raise ConvergenceError(_UNRESOLVED)
                return top - _NO_WELL_EXCESS / float(weight)
        marks = np.unique(np.concatenate([profile.turning_energies for profile in self.profiles]))
        marks = np.append(marks[(marks > -HUGE) & (marks < top)], top)
        lower, upper = _bracket(lambda energy: phase(energy) >= wanted, marks)
        return float(upper if upper < top else (lower + upper) / 2)


def _bracket(enough: Callable[[float], bool], marks: Array) -> tuple[float, float]:
    """Two close energies between which `enough` becomes true, starting from ascending marks."""
    place = bisect.bisect_left(marks, True, key=enough)
    if place in (0, len(marks)):
        raise ConvergenceError(
            "the scales of this problem are outside the range of 1e-150 to 1e150; rescale it"
        )
    lower, upper = marks[place - 1], marks[place]
    # Geometric steps above the lower mark, which may be many decades below the upper one.
    for fractions in _ENERGY_GRIDS:
        steps = lower + (upper - lower) * fractions
        place = min(bisect.bisect_left(steps, True, key=enough), len(steps) - 1)
        lower, upper = steps[max(place - 1, 0)], steps[place]
    return lower, upper


def _unresolved(profile: Profile, energy: float, alive: Array) -> Array:
    """Where more samples are needed. A dip in any upper curve may reach below the lowest one."""
    upper = (_rough_places(profile, f, np.zeros_like(alive)) for f in profile.upper_curves(energy))
    return np.concatenate([_rough_places(profile, profile.excess(energy), alive), *upper])


def _rough_places(profile: Profile, excess: Array, alive: Array) -> Array:
    """Points inside the rough gaps that touch a dip, or a sample that is `alive` with budget."""
    widths, size = profile.widths, np.abs(excess)
    change = np.abs(np.diff(excess))
    rough = change > _ROUGH_CHANGE * (size[1:] + size[:-1])
    rough &= np.sqrt(change) * widths > _ROUGH_PHASE
    dips = np.zeros(len(excess), dtype=bool)
    dips[1:-1] = (excess[1:-1] <= excess[:-2]) & (excess[1:-1] <= excess[2:])
    # Where the samples are capped, their ups and downs are those of the cap.
    dips &= np.maximum(profile.weight, profile.potential) < HUGE / 2
    rough &= (alive | dips)[1:] | (alive | dips)[:-1]
    # A well may hide between two samples of equal height; its flanks give it away.
    beside = np.zeros_like(rough)
    beside[1:] |= rough[:-1] & dips[1:-1] & (widths[1:] >= _AS_WIDE * widths[:-1])
    beside[:-1] |= rough[1:] & dips[1:-1] & (widths[:-1] >= _AS_WIDE * widths[1:])
    split = rough | beside
    if (split & (widths < _FINEST * np.abs(profile.y[1:]))).any():
        raise ConvergenceError(
            "a well or a step is too narrow for its distance from 0; shift x to put it there"
        )
    return np.ravel(profile.y[:-1][split, None] + widths[split, None] * _QUARTERS)
