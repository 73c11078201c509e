"""Where eigenfunctions below a given energy live, by the WKB approximation."""

import math
from dataclasses import dataclass

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.errors import ConvergenceError
from hpsinc.problem.equation import Equation
from hpsinc.sinc.planning.profile import Profile
from hpsinc.sinc.planning.sizes import HUGE

_PLAIN = 0.25  # empirical: how far the excess may be from its limit, for a border to stand for v
_CAUTION = 0.97  # empirical: the trapezoid rule overestimates the decay into a wall
_STEEPEST = 1e6  # depth in one gap; a wall of 1e70 would absorb every later term of a running sum
_DEEPEST = 1e12  # past any accuracy, but finite on a piece that has no source


@dataclass(frozen=True)
class Envelope:
    """The budget and the rate at each sample of a profile.

    `handovers` has the index of a sample for each side that gets a border.
    """

    budget: Array
    rate: Array
    handovers: dict[int, int]

    def extent(self, y: Array) -> tuple[float, float]:
        """Where the budget runs out on each side; an empty range if there is none."""
        alive = np.flatnonzero(self.budget > 0)
        if not len(alive):
            return math.inf, -math.inf
        ends = []
        for inner, outer in ((alive[0], max(alive[0] - 1, 0)), (alive[-1], alive[-1] + 1)):
            outer = min(outer, len(y) - 1)
            drop = self.budget[inner] - self.budget[outer]
            ends.append(
                y[inner] + (y[outer] - y[inner]) * (self.budget[inner] / drop if drop else 0)
            )
        return float(ends[0]), float(ends[1])


def envelopes(
    equation: Equation, profiles: list[Profile], energy: float, accuracy: float
) -> list[Envelope]:
    """The envelopes for an eigenvalue error of about e^-accuracy."""
    excesses = [profile.excess(energy) for profile in profiles]
    # The depth that v starts with at each sample; infinite unless that is a source.
    sources = [np.where(excess < 0, 0.0, math.inf) for excess in excesses]
    rates = [np.sqrt(np.maximum(excess, 0)) for excess in excesses]
    handovers: list[dict[int, int]] = [{} for _ in profiles]
    for (i, side), depth in _bordered_ends(equation, profiles, energy).items():
        if 2 * depth < accuracy:  # else the budget has run out before the end
            handover = handovers[i][side] = _handover(equation, i, side, profiles[i], excesses[i])
            sources[i][handover] = min(sources[i][handover], depth)
            # Past the handover only the border's error is left, and the budget falls as that does.
            beyond = slice(handover) if side < 0 else slice(handover + 1, None)
            rates[i][beyond] = equation.ends[i][side > 0].border_rate / 2
            sources[i][beyond] = math.inf
    if all(np.isinf(source).all() for source in sources):  # the energy is below the floor
        i = min(range(len(profiles)), key=lambda i: profiles[i].turning_energies.min())
        sources[i][profiles[i].turning_energies.argmin()] = 0.0
    budgets = [
        accuracy - 2 * _CAUTION * _depths(_steps(profile, rate), source)
        for profile, rate, source in zip(profiles, rates, sources, strict=True)
    ]
    return [Envelope(*parts) for parts in zip(budgets, rates, handovers, strict=True)]


def channel_envelope(profile: Profile, whole: Envelope, excess: Array) -> Envelope:
    """Of one coupled channel, which decays from its own wells at its own rate."""
    rate = np.sqrt(np.maximum(excess, 0))
    # Beside a joint, the chart's own term would hide a well.
    sources = np.where(excess < profile.piece.chart.langer, 0.0, math.inf)
    depths = _depths(_steps(profile, rate), sources)
    return Envelope(np.minimum(whole.budget.max() - 2 * _CAUTION * depths, whole.budget), rate, {})


def _steps(profile: Profile, rate: Array) -> Array:
    """The depth gained across each gap between samples."""
    result: Array = np.minimum(profile.widths * (rate[1:] + rate[:-1]) / 2, _STEEPEST)
    return result


def _depths(steps: Array, sources: Array) -> Array:
    """The least of a source's own depth plus the steps from it."""
    along = np.concatenate([[0.0], np.cumsum(steps)])
    rightward = np.minimum.accumulate(sources - along) + along
    leftward = np.minimum.accumulate((sources + along)[::-1])[::-1] - along
    result: Array = np.minimum(np.minimum(rightward, leftward), _DEEPEST)
    return result


def _bordered_ends(
    equation: Equation, profiles: list[Profile], energy: float
) -> dict[tuple[int, int], float]:
    """The depth at each (piece, side) that needs a border."""
    ends = [(i, s) for i in range(len(profiles)) for s in (-1, 1) if equation.needs_border(i, s)]
    for i, side in ends:
        if (end := equation.ends[i][side > 0]).order == math.inf:
            raise ConvergenceError(
                f"no mesh can hold the free end x = {end.place}, where p outgrows every power"
            )
    depths = _end_depths(equation, profiles, energy) if ends else {}
    return {place: depths[place] for place in ends}


def _end_depths(
    equation: Equation, profiles: list[Profile], energy: float
) -> dict[tuple[int, int], float]:
    """The depth at each (piece, side): of u, across joints, since the chart alone makes v decay."""
    excesses = [profile.bare - energy * profile.weight for profile in profiles]
    steps = [
        np.append(_steps(profile, np.sqrt(np.maximum(excess, 0))), 0.0)
        for profile, excess in zip(profiles, excesses, strict=True)
    ]
    sources = np.where(np.concatenate(excesses) <= 0, 0.0, math.inf)
    sources[binding_samples(equation, profiles)] = 0.0
    if np.isinf(sources).all():
        sources[:] = 0.0
    along = _depths(np.concatenate(steps)[:-1], sources)
    stops = np.cumsum([len(excess) for excess in excesses])
    depths = {(i, 1): float(along[stop - 1]) for i, stop in enumerate(stops)}
    return depths | {(i, -1): depths.get((i - 1, 1), float(along[0])) for i in range(len(stops))}


def binding_samples(equation: Equation, profiles: list[Profile]) -> Array:
    """Marks, over all the pieces, the samples beside an end or a delta that can bind a state."""
    marks = [np.zeros(len(profile.y), bool) for profile in profiles]
    for i, own in enumerate(marks):
        own[[0, -1]] = [equation.attraction(i, side) > 0 for side in (-1, 1)]
    return np.concatenate(marks)


def _flux_departure(profile: Profile, side: int) -> Array:
    """How far u = 1 is from its own behaviour at an end, measured as K's departure is."""
    slopes = np.diff(np.clip(profile.log_flux, -HUGE, HUGE)) / profile.widths
    change = np.minimum(np.abs(slopes - slopes[0 if side < 0 else -1]), 1) ** 2
    return np.insert(change, 0 if side < 0 else len(change), 0.0)


def _handover(equation: Equation, piece: int, side: int, profile: Profile, excess: Array) -> int:
    """The outermost sample at which v does not yet behave as it does at the end."""
    busy = np.abs(excess - equation.ends[piece][side > 0].order ** 2) > _PLAIN
    if equation.is_free(piece, side) and not profile.piece.p.is_constant:
        busy |= _flux_departure(profile, side) > _PLAIN
    if attraction := equation.attraction(piece, side):
        # There u changes at the rate attraction/flux, whose square is an excess.
        busy |= profile.log_flux < math.log(attraction / math.sqrt(_PLAIN))
    chart = profile.piece.chart
    if (chart.a is not None and chart.b is not None) or not busy.any():
        busy |= side * profile.y <= 0  # no farther in than the middle of the chart
    return int(np.flatnonzero(busy)[0 if side < 0 else -1])
