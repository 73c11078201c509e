"""Two sweeps from each end bracket the count of levels, and two counts are the theorem (§1)."""

from fractions import Fraction

from flint import ctx, fmpq

from hpsinc.errors import ProofError
from hpsinc.referee.bounds import Region
from hpsinc.referee.cells import transfer
from hpsinc.referee.ends import sweeps_from
from hpsinc.referee.layout import CutPlan, lay_out
from hpsinc.referee.pieces import sections, shown
from hpsinc.referee.sweep import InwardSweep, SliverBounds
from hpsinc.referee.system import (
    ChannelSystem,
    Form,
    InconclusiveError,
    OutOfScopeError,
    RefutedError,
)

_GUARD_BITS = 24  # for the many cells, and for a level that is more sensitive than its size says
_ATTEMPTS = (1, 2, 4)  # multiples of the bits that the claim seems to need
_MOST_SLIVERS = 32  # in a row; a single point that is not analytic takes about ten
_WORKING_BITS = 256  # at least; the working precision is this, and twice the bits that are aimed at


def prove(system: ChannelSystem, index: int, lower: Fraction, upper: Fraction) -> None:
    """Return only if lower < λ < upper is proved for the level of this index.

    Levels are numbered from 0 in ascending order, with multiplicity.

    Raises
    ------
    RefutedError
        If the claim is proved to be false.
    OutOfScopeError
        If the problem has a feature that is not covered.
    ProofError
        If a bound cannot be told from the level.

    Examples
    --------
    >>> from hpsinc.expressions.tree import ONE, X
    >>> from hpsinc.referee.system import Boundary
    >>> end = Boundary(None, [None])
    >>> oscillator = ChannelSystem([ONE], [[X * X]], [ONE], end, end)
    >>> prove(oscillator, 1, Fraction("2.999"), Fraction("3.001"))
    """
    if not lower < upper:
        raise RefutedError("the claim is false: its bounds are not in ascending order")
    if not exceeds(system, index, upper, upper - lower):
        raise RefutedError("the claim is false: no such level lies below the upper bound")
    if exceeds(system, index, lower, upper - lower):
        raise RefutedError("the claim is false: the level lies below the lower bound")


def exceeds(system: ChannelSystem, count: int, energy: Fraction, distance: Fraction) -> bool:
    """Whether more than `count` levels lie below an energy. If not, at most so many lie up to it.

    Either answer is proved. `distance` is a guess of how far the nearest level is.
    """
    bits = int(max(abs(energy), Fraction(1)) / distance).bit_length() + _GUARD_BITS
    for multiple in _ATTEMPTS:
        try:
            least, most = count_between(system, energy, bits * multiple)
        except InconclusiveError as failure:
            cause = str(failure)
            continue
        if least > count or most <= count:
            return least > count
        cause = "a level is too near, or decays too slowly beside a much higher channel"
    raise ProofError(f"the count of levels below a bound stays undecided: {cause}")


def count_between(system: ChannelSystem, energy: Fraction, bits: int) -> tuple[int, int]:
    """At least so many levels lie below the energy, and at most so many up to it.

    Since the second number is finite, no continuous spectrum lies below the energy.
    """
    with ctx.workprec(_WORKING_BITS + 2 * bits):
        form = Form.of(system, energy)
        plans, meeting = lay_out(system, form, bits)
        (stiff, soft), (other_stiff, other_soft) = (
            _half(system, form, side, plans[side], meeting, bits) for side in (-1, 1)
        )
        return stiff.total_with(other_stiff), soft.total_with(other_soft)


def _half(
    system: ChannelSystem, form: Form, side: int, plan: CutPlan, meeting: fmpq, bits: int
) -> tuple[InwardSweep, InwardSweep]:
    """Both sweeps, from the end on one side to the meeting point."""
    cut, thin = plan.cut, plan.finest(meeting, bits) / 2**_GUARD_BITS
    if not (side * (cut - meeting) > 0 and thin > 0):
        raise InconclusiveError("the meeting point is not between the cuts, or slivers are empty")
    sweeps = sweeps_from(system, form, side, cut)
    ascending = sections(system, form, min(cut, meeting), max(cut, meeting), thin)
    for section in ascending[::-side]:
        start, stop = (section.lower, section.upper)[::-side]
        if section.form:
            _cross_cells(sweeps, section.form, start, stop, plan, bits, thin)
            continue
        sliver = _sliver(form, start, stop)
        for sweep in sweeps:
            sweep.cross_sliver(sliver)
            if section.strength is not None:  # the sliver's bounds hold on each side of the delta
                sweep.add(section.strength)
                sweep.cross_sliver(sliver)
    return sweeps


def _cross_cells(
    sweeps: tuple[InwardSweep, InwardSweep],
    form: Form,
    x: fmpq,
    stop: fmpq,
    plan: CutPlan,
    bits: int,
    thin: fmpq,
) -> None:
    """By cells that are about as long as they can be. Where not even a thin one is, by a sliver."""
    direction, length, slivers = (1 if stop > x else -1), abs(stop - x), 0
    while x != stop:
        length = min(length, abs(stop - x))
        after = x + direction * length
        try:
            cell = transfer(form, x, after, max(bits - plan.depth(after), _GUARD_BITS))
        except InconclusiveError as cause:
            if length > thin:
                length /= 2
                continue
            if (slivers := slivers + 1) > _MOST_SLIVERS:
                raise OutOfScopeError(f"near x = {shown(x)}, {cause}") from None
            for sweep in sweeps:
                sweep.cross_sliver(_sliver(form, x, after))
        else:
            slivers = 0
            for sweep in sweeps:
                sweep.cross_cell(cell)
        x, length = after, length * 2


def _sliver(form: Form, a: fmpq, b: fmpq) -> SliverBounds:
    try:
        return SliverBounds.of(form, Region(min(a, b), max(a, b)))
    except InconclusiveError as cause:
        raise OutOfScopeError(f"near x = {shown(a)}, {cause}") from None
