"""`Newton`: from an estimate of a level to its value and its eigenfunction, to any accuracy."""

from flint import arb

from hpsinc.backends.precision import ball_precision, log2_size
from hpsinc.errors import ConvergenceError
from hpsinc.estimates import Estimate
from hpsinc.problem.path import Bloch
from hpsinc.shooting.solutions.bloch import BlochShot
from hpsinc.shooting.solutions.coefficients import Aim
from hpsinc.shooting.solutions.legs import exact_sum
from hpsinc.shooting.solutions.output import DenseOutput
from hpsinc.shooting.solutions.separated import Join, Joined, best_join, shot_from_guess
from hpsinc.shooting.solutions.track import Track

_ROUGH_BITS = 32  # the least that a shot has; enough to choose the join
_SPARE_BITS = 12  # of a shot, beyond what the next energy can gain from it
_SLACK_BITS = 6  # by which the energy may be worse than the steps
_MOST_PASSES = 20  # enough to double 8 bits to a million
_MOST_RESTARTS = 4  # each more than doubles the bits that make up for close neighbours


class Newton:
    """Newton's method on the energy of a shot, with the precision doubling.

    An accuracy of n bits is 2^-n gaps. Neighbours mix into a shot by its error times the scale of
    the energies over the gap, so the steps are given that many more bits.

    Parameters
    ----------
    track : Track
        Its gap is the distance to the nearest level outside the `cluster`, or to the continuum.
    level : Estimate
        Where to start. Its error must be well below the gap.
    cluster : range
        The indices of the levels that the estimate cannot tell apart, its own among them. Only on
        a Bloch path may there be several.
    """

    def __init__(self, track: Track, level: Estimate, cluster: range) -> None:
        self._track, self._level, self._gap, self._cluster = track, level, track.gap, cluster
        self._guess: Join | None
        with ball_precision(64):
            self._mixing = int(log2_size(abs(level.value) / track.gap + 1))
        self._restart()

    def level(self, bits: int, bias: float = 0.0) -> arb:
        """The level to about 2^-bits gaps. `bias` is as in `Aim`.

        Between separated ends the shot's own zeros must bear out the index that the estimate had.
        """
        shot, track = self._converged(bits, bits // 2 + _SLACK_BITS, bias), self._track
        if isinstance(shot, Joined) and shot.zeros() != track.path.rank(track.index):
            raise ConvergenceError(
                f"the solution where counts in doubles put level {track.index} has the zeros of "
                "another level"
            )
        return self._energy

    def function(self, bits: int) -> DenseOutput:
        """The eigenfunction, to about 2^-bits of its size."""
        shot = self._converged(bits, bits - _SLACK_BITS, 0.0)
        return shot.function if isinstance(shot, BlochShot) else shot

    def follow(self, other: "Newton") -> None:
        """Try first the join of another level of the same equation, unless this one has its own."""
        self._guess = other._join

    def _restart(self) -> None:
        self._energy, self._known = self._level.value, self._bits_of(self._level.error)
        self._join: Join | None = None
        self._guess = None

    def _converged(self, bits: int, enough: int, bias: float) -> Joined | BlochShot:
        """A shot with `bits`, at an energy that had `enough` of them."""
        restarts, before = 0, 0.0
        for _ in range(_MOST_PASSES):
            aimed = int(min(bits, max(2 * self._known + _SPARE_BITS, _ROUGH_BITS)))
            shot = self._shot(Aim(self._energy, self._gap, aimed + self._mixing, bias))
            self._energy = exact_sum(self._energy, shot.correction)
            had = self._bits_of(shot.correction)
            self._known = min(2 * had, aimed)
            if not abs(exact_sum(self._energy, self._level.value, -1)) < self._gap / 2:
                # The error of the steps was larger than the gap, so even the join may be wrong.
                if (restarts := restarts + 1) > _MOST_RESTARTS:
                    break
                self._mixing = 2 * self._mixing + _ROUGH_BITS
                self._restart()
            elif aimed == bits and had >= enough:
                return shot
            elif had < before + _SLACK_BITS:  # the error of the steps is all that is left
                self._mixing += max(0, int(aimed - had)) + _SLACK_BITS
            before = had
        raise ConvergenceError(
            f"shooting at full precision does not find level {self._track.index}"
        )

    def _shot(self, aim: Aim) -> Joined | BlochShot:
        if isinstance(closure := self._track.path.closure, Bloch):
            return BlochShot(self._track, closure.phase, aim, self._cluster)
        if not self._join:
            if self._guess and (shot := shot_from_guess(self._track, aim, self._guess)):
                self._join = self._guess
                return shot
            rough = Aim(aim.energy, aim.gap, _ROUGH_BITS + self._mixing)
            self._join = best_join(self._track, rough)
        return Joined(self._track, aim, self._join)

    def _bits_of(self, error: arb) -> float:
        return log2_size(self._gap) - log2_size(error)
