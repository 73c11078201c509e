"""Dividing a stretch where its formulas change: at jumps, kinks, knots and deltas (§4)."""

from contextlib import suppress
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from flint import arb, arb_mat, fmpq

from hpsinc.expressions.tree import Branch, Expr, Piecewise, Polynomial, rebuild, walk
from hpsinc.referee.bounds import Region, constant
from hpsinc.referee.system import (
    ChannelSystem,
    Form,
    InconclusiveError,
    OutOfScopeError,
    symmetric_entry,
)

_MOST_UNDECIDED = 2000  # stretches of one length in a bisection; a simple zero leaves two or three


class Section(NamedTuple):
    """A stretch with its own formulas, which have no branches; or else a sliver, without any.

    `strength` is that of a delta that lies somewhere in the sliver.
    """

    lower: fmpq
    upper: fmpq
    form: Form | None
    strength: arb_mat | None = None


def sections(system: ChannelSystem, form: Form, a: fmpq, b: fmpq, thin: fmpq) -> list[Section]:
    """From a up to b, without gaps. A sliver is about as long as `thin`."""
    found, x = [], a
    for sliver in [*_deltas(system, a, b, thin), None]:
        stop = sliver.lower if sliver else b
        if not x < stop:
            raise InconclusiveError("a delta is too near another, or a cut")
        points = [x, *sorted({k for k in _rational_joints(form) if x < k < stop}), stop]
        for lower, higher in pairwise(points):
            found += _bisected(form, lower, higher, thin)
        if sliver:
            found.append(sliver)
            x = sliver.upper
    return found


def _deltas(system: ChannelSystem, a: fmpq, b: fmpq, thin: fmpq) -> list[Section]:
    """A sliver around each that may lie between a and b, in ascending order."""
    slivers, channels = [], range(len(system.p))
    for place, strength in system.deltas:
        lower, higher = constant(place).lower().fmpq() - thin, constant(place).upper().fmpq() + thin
        if higher >= a and lower <= b:
            rows = [[constant(symmetric_entry(strength, i, j)) for j in channels] for i in channels]
            slivers.append(Section(lower, higher, None, arb_mat(rows)))
    return sorted(slivers, key=lambda sliver: sliver.lower)


def _rational_joints(form: Form) -> list[fmpq]:
    """Knots, and the zeros of linear tests. They only save the bisection that would find them."""
    points: list[fmpq] = []
    for node in walk(*form.trees):
        match node:
            case Piecewise(knots):
                points += knots
            case Branch(Polynomial(test)) if test.degree() == 1:
                points.append(-test[0] / test[1])
    return points


def _bisected(form: Form, a: fmpq, b: fmpq, thin: fmpq) -> list[Section]:
    """Stretches are halved until their branches are decided, or they are slivers."""
    found: list[Section] = []
    undecided = [(a, b)]
    while undecided:
        if len(undecided) > _MOST_UNDECIDED:
            raise OutOfScopeError(
                f"a condition in a coefficient cannot be decided near x = {shown(undecided[0][0])}"
            )
        halves = []
        for lower, higher in undecided:
            if (own := _without_branches(form, Region(lower, higher))) or higher - lower <= thin:
                found.append(Section(lower, higher, own))
            else:
                halves += [(lower, (lower + higher) / 2), ((lower + higher) / 2, higher)]
        undecided = halves
    merged: list[Section] = []
    for section in sorted(found, key=lambda section: section.lower):
        is_same = merged and merged[-1].form == section.form
        merged.append(merged.pop()._replace(upper=section.upper) if is_same else section)
    return merged


def _without_branches(form: Form, region: Region) -> Form | None:
    @cache
    def chosen(node: Expr) -> Expr:
        if isinstance(node, Branch):  # its test first, which may then be a number
            node = rebuild(node, lambda part: chosen(part) if part is node.children[0] else part)
        if not isinstance(node, Branch | Piecewise):
            return rebuild(node, chosen)
        arm, *others = region.arms(node)
        if others:
            raise InconclusiveError("two formulas may apply")
        return chosen(arm)

    with suppress(InconclusiveError):
        g = tuple(tuple(map(chosen, row)) for row in form.g)
        return Form(tuple(map(chosen, form.p)), g, tuple(map(chosen, form.w)))
    return None


def shown(x: fmpq) -> str:
    """For a message."""
    return f"{float(arb(x)):.6g}"
