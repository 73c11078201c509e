"""The second opinion: whether counts of zeros, in doubles, bear out a claimed level.

Level k is borne out if, with q - λw raised by a millionth of itself, at most k levels lie below λ,
and with it lowered by as much, more than k do. A wrong claim could pass only if the error of the
cells happened to match its own, so a pass needs no error estimate. A failure halves the cells.
"""

import itertools
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from hpsinc.backends.precision import ball_precision, ball_to_fraction
from hpsinc.backends.protocol import Array, Ball
from hpsinc.expressions.tree import as_expr
from hpsinc.problem.equation import Equation
from hpsinc.shooting.counts import Counter
from hpsinc.shooting.periodic.counts import PeriodicCounter
from hpsinc.shooting.periodic.smooth import SmoothCounter
from hpsinc.shooting.transfer import Trials

SLACK = 1e-6
_TIGHT_SLACK = 1e-9  # for a level whose neighbours the usual slack would take in
MOST_HALVINGS = 6  # each gains a factor of 16
_MOST_EVEN_HALVINGS = 10  # even cells are cheap, but do not seek out a narrow well
_FEWEST_IN_GROUP = 32


class Claim(Protocol):
    """A `crowded` level is said to have a neighbour that doubles may not tell from it."""

    @property
    def index(self) -> int: ...
    @property
    def value(self) -> Ball: ...
    @property
    def error(self) -> Ball: ...
    @property
    def crowded(self) -> bool: ...


def doubted(
    equation: Equation, claims: Sequence[Claim], landmarks: list[Array], smooth: bool = False
) -> set[int]:
    """The indices of those claims, given in ascending order, that are not borne out.

    A periodic equation that is `smooth` round its cell is first tried on simpler cells.
    """
    doubts: set[int] = set()
    # Levels share cells, but those of a high level would be wasted on a low one.
    for _, members in itertools.groupby(
        claims, lambda c: (c.index // _FEWEST_IN_GROUP).bit_length()
    ):
        waiting = list(members)
        if smooth:
            waiting = _doubted(SmoothCounter, equation, waiting, landmarks)
        if waiting:
            doubts |= _doubted_apart(equation, waiting, landmarks)
    return doubts


def _doubted_apart(equation: Equation, claims: list[Claim], landmarks: list[Array]) -> set[int]:
    """Energies are counted from the highest, in whose rounding a distant level may be lost."""
    kind = PeriodicCounter if equation.phase else Counter
    failed = _doubted(kind, equation, claims, landmarks)
    while failed and failed[-1] is not claims[-1]:
        claims, failed = failed, _doubted(kind, equation, failed, landmarks)
    return {claim.index for claim in failed}


def _doubted(
    kind: type[Counter | SmoothCounter],
    equation: Equation,
    claims: list[Claim],
    landmarks: list[Array],
) -> list[Claim]:
    origin = claims[-1].value
    counter = kind(equation.shifted(as_expr(ball_to_fraction(origin))), landmarks)
    with ball_precision(64):
        energies = np.array([float(claim.value - origin) for claim in claims])
        errors = np.array([float(claim.error) for claim in claims])
    indices = np.array([claim.index for claim in claims])
    places = counter.place(indices)
    slack, waiting = np.full(len(claims), SLACK), np.arange(len(claims))
    counter.fit(energies.min(), energies.max())
    counter.halve()  # few levels reach six digits without it
    for halvings in itertools.count(1):
        sides = np.repeat([-1, 1], len(waiting))
        both = np.tile(waiting, 2)
        trials = Trials(
            energies[both] + sides * errors[both], sides * slack[both], indices[both] % 2 == 1
        )
        below, above = np.split(counter.count(trials), 2)
        holds = (below <= places[waiting]) & (places[waiting] < above)
        vague = (above - below > 1) & (slack[waiting] > _TIGHT_SLACK)
        vague &= np.array([not claims[i].crowded for i in waiting])
        slack[waiting[holds & vague]] = _TIGHT_SLACK
        waiting = waiting[~holds | vague]
        if not len(waiting) or halvings == (
            _MOST_EVEN_HALVINGS if kind is SmoothCounter else MOST_HALVINGS
        ):
            break
        counter.halve()
    return [claims[i] for i in waiting]
