"""The second opinion: whether counts of zeros, in doubles, bear out a claimed level.

Level k is borne out if, with q - λw raised by a millionth of itself, at most k levels lie below λ,
and with it lowered by as much, more than k do. A wrong claim could pass only if the error of the
cells happened to match its own, so a pass needs no error estimate. A failure halves the cells.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hpsinc.backends.precision import ball_precision, ball_to_fraction
from hpsinc.backends.protocol import Array
from hpsinc.errors import ConvergenceError
from hpsinc.estimates import Estimate, Status
from hpsinc.expressions.tree import as_expr
from hpsinc.problem.equation import Equation
from hpsinc.shooting.counting.counts import LevelCounter, MagnusCounter, levels_passed

SLACK = 1e-6  # cells that are fitted and halved once err by less, as a rule
_TIGHT_SLACK = 1e-9  # for a level whose neighbours the usual slack would take in
MOST_HALVINGS = 6  # each divides the error of the cells by 16
_FEWEST_IN_GROUP = 32  # levels that share cells; each later group is as large as all before it


def counter_for(equation: Equation, landmarks: list[Array]) -> LevelCounter:
    if not equation.is_coupled:
        return MagnusCounter(equation, landmarks)
    from hpsinc.shooting.coupled.counter import CoupledCounter  # loaded only for these

    return CoupledCounter(equation, landmarks)


def confirmed(
    equation: Equation, claims: Sequence[Estimate], landmarks: list[Array]
) -> Iterator[Estimate]:
    """Claims that have their digits, as ESTIMATED or DISPUTED. A dispute then ends in an error."""
    levels = checked(equation, claims, landmarks, Status.ESTIMATED)
    yield from levels
    if doubts := [level.index for level in levels if level.status is Status.DISPUTED]:
        raise ConvergenceError(
            f"the two methods disagree on level {min(doubts)}: counting levels by shooting does "
            "not bear out its value"
        )


def checked(
    equation: Equation, claims: Sequence[Estimate], landmarks: list[Array], status: Status
) -> list[Estimate]:
    """The claims, with `status` if they are borne out, and else as DISPUTED."""
    doubts = doubted(equation, claims, landmarks)
    return [replace(c, status=Status.DISPUTED if c.index in doubts else status) for c in claims]


def doubted(equation: Equation, claims: Sequence[Estimate], landmarks: list[Array]) -> set[int]:
    """The indices of those claims, given in ascending order, that are not borne out.

    `landmarks` has, for each piece, places in its chart that the cells must not step over.
    """
    doubts: set[int] = set()
    # Levels share cells, but those of a high level would be wasted on a low one.
    for _, members in itertools.groupby(
        claims, lambda c: (c.index // _FEWEST_IN_GROUP).bit_length()
    ):
        doubts |= _doubted_apart(equation, list(members), landmarks)
    return doubts


def _doubted_apart(equation: Equation, claims: list[Estimate], landmarks: list[Array]) -> set[int]:
    """Energies are counted from the highest, in whose rounding a distant level may be lost."""
    failed = _doubted(equation, claims, landmarks)
    while failed and failed[-1] is not claims[-1]:
        claims, failed = failed, _doubted(equation, failed, landmarks)
    return {claim.index for claim in failed}


def _doubted(equation: Equation, claims: list[Estimate], landmarks: list[Array]) -> list[Estimate]:
    origin = claims[-1].value
    counter = counter_for(equation.shifted(as_expr(ball_to_fraction(origin))), landmarks)
    with ball_precision(64):
        energies = np.array([float(claim.value - origin) for claim in claims])
        errors = np.array([float(claim.error) for claim in claims])
    indices, sides = np.array([claim.index for claim in claims]), np.array([[-1], [1]])
    slack, waiting = np.full(len(claims), SLACK), np.arange(len(claims))
    counter.fit(energies.min(), energies.max())
    for _ in range(MOST_HALVINGS):
        counter.halve()  # few levels reach six digits without the first
        limits = energies[waiting] + sides * errors[waiting]
        below, above = levels_passed(counter, indices[waiting], limits, sides * slack[waiting])
        holds = (below <= 0) & (above > 0)
        # The slack took in a neighbour, which the claim says is apart.
        vague = (above - below > 1) & (slack[waiting] > _TIGHT_SLACK)
        vague &= np.array([not claims[i].crowded for i in waiting])
        slack[waiting[holds & vague]] = _TIGHT_SLACK
        if not len(waiting := waiting[~holds | vague]):
            break
    return [claims[i] for i in waiting]
