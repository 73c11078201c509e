"""Telling the user where the continuous spectrum starts, and how many levels lie below it."""

from hpsinc.errors import NoSuchEigenvalueError
from hpsinc.expressions.evaluation import accurate_constant, describe_constant
from hpsinc.expressions.tree import Expr

BEFORE = {1: "below", -1: "above"}  # by the direction of the levels, where lower indices lie


def threshold_text(threshold: Expr, decided: bool, direction: int) -> str:
    threshold *= direction
    if decided:
        return f"starts at {describe_constant(threshold)}"
    return f"samples put at about {float(accurate_constant(threshold, 64)):.3g}"


def no_such_level(
    index: int, count: int, borderline: bool, start: str, direction: int
) -> NoSuchEigenvalueError:
    """If it is `borderline`, a further level may lie too near the threshold to show."""
    error = NoSuchEigenvalueError(_denial(index, count, borderline, start, direction))
    error.count, error.borderline = count, borderline
    return error


def _denial(index: int, count: int, borderline: bool, start: str, direction: int) -> str:
    if borderline and not count:
        return (
            f"no eigenvalue of index {index} was found: none can be told from the threshold of "
            f"the continuous spectrum, which {start}; a level may be bound too weakly to show"
        )
    few = {0: "are no eigenvalues", 1: "is 1 eigenvalue"}
    there = few.get(count, f"are {count} eigenvalues")
    below = f"there {there} {BEFORE[direction]} the continuous spectrum, which {start}"
    if borderline:
        return (
            f"no eigenvalue of index {index} was found: {below}, and no other can be told from "
            "the threshold"
        )
    return f"there is no eigenvalue of index {index}: {below}"
