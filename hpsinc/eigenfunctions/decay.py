"""How small an eigenfunction is where its mesh cannot say, by WKB on the survey's samples."""

import math
from functools import cached_property

import numpy as np

from hpsinc.backends.precision import ball_precision
from hpsinc.backends.protocol import Array, Ball
from hpsinc.problem.chart import Chart
from hpsinc.sinc.planning.envelope import binding_samples
from hpsinc.sinc.planning.survey import Survey

_CAUTION = 0.9  # WKB is no bound, but this share of its decay is


class Decay:
    """`energy` is the level, on the survey's scale."""

    def __init__(self, survey: Survey, energy: float, peak: Ball) -> None:
        profiles = survey.profiles
        self._binding = binding_samples(survey.equation, profiles)
        self.charts = [profile.piece.chart for profile in profiles]
        self.y = [profile.y for profile in profiles]
        self.weights = [profile.weight for profile in profiles]
        self._excesses = [profile.excess(energy) for profile in profiles]
        self._peak = peak

    @cached_property
    def depths(self) -> list[Array]:
        """The e-folds by which √p·u has fallen from the nearest well, at each sample."""
        wells = (np.concatenate(self._excesses) < 0) | self._binding
        wells[self._beside_peak()] = True
        pieces = list(zip(self.charts, self.y, self._excesses, strict=True))
        sweeps = []
        for side in (1, -1):
            folds = [np.append(_folds_toward(side, *piece), 0) for piece in pieces[::side]]
            depth, sweep = math.inf, []
            for well, fold in zip(wells[::side], np.concatenate(folds).tolist(), strict=True):
                sweep.append(depth := 0.0 if well else depth)
                depth += fold
            sweeps.append(sweep[::side])
        depths = np.min(sweeps, axis=0)
        return np.split(depths, np.cumsum([len(y) for y in self.y])[:-1])

    def _beside_peak(self) -> slice:
        """The two samples, counted over all the pieces, between which the function is largest."""
        before = 0
        with ball_precision(self._peak.bits() + 64):
            for chart, y in zip(self.charts, self.y, strict=True):
                if (place := chart.coordinate(self._peak)).is_finite():
                    before += int(np.searchsorted(y, float(place)))
                    break
                before += len(y)
        return slice(max(before - 1, 0), before + 1)

    def depth_at(self, piece: int, y: Array) -> Array:
        """The lesser depth of the two samples beside each place."""
        depths = self.depths[piece]
        after = np.searchsorted(self.y[piece], y)
        # Past the samples the last depth holds, unless it was falling.
        first, last = (d[0] if d[0] >= d[1] else -math.inf for d in (depths, depths[::-1]))
        padded = np.concatenate([[first], depths, [last]])
        result: Array = np.minimum(padded[after], padded[after + 1])
        return result

    def toward_end(self, piece: int, side: int, edge: float) -> tuple[Array, Array]:
        """The samples from `edge` outward, and log(w·u²·dx/dy) less its value at the first."""
        y, excess, weight = (a[piece][::side] for a in (self.y, self._excesses, self.weights))
        start = max(int(np.searchsorted(side * y, side * edge)) - 1, 0)
        depths = np.append(0, np.cumsum(_folds(excess[start:], y[start:])))
        logs = np.log(np.maximum(weight[start:], 1e-300))
        return y[start:], logs - logs[0] - 2 * depths


def _folds_toward(side: int, chart: Chart, y: Array, excess: Array) -> Array:
    """The e-folds by which √p·u falls from each sample to the next on one side; they may be < 0.

    WKB in x fails where solutions go as powers, and WKB in y fails toward a joint. Each then gives
    too much.
    """
    y, excess = y[::side], excess[::side]
    in_x = _folds(excess - chart.langer, y)
    steepening = np.maximum(np.diff(np.log(np.maximum(excess, 1e-300))), 0) / 4
    in_y = _folds(excess, y) + steepening - chart.turn((y[1:] + y[:-1]) / 2) * np.diff(y) / 2
    folds = np.minimum(in_x, in_y)
    result: Array = np.minimum(folds, _CAUTION * folds)
    return result


def _folds(excess: Array, y: Array) -> Array:
    rates = np.sqrt(np.maximum(excess, 0))
    least, most = np.minimum(rates[1:], rates[:-1]), np.maximum(rates[1:], rates[:-1])
    mean = np.where(most < 1.5 * least, (least + most) / 2, least)
    result: Array = np.abs(np.diff(y)) * mean
    return result
