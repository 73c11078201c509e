"""Recognising values that are right for another convention."""

import statistics
from collections.abc import Iterator
from fractions import Fraction

from hpsinc.auditing.references import References
from hpsinc.errors import HpsincError
from hpsinc.problem.statement import Problem, restated
from hpsinc.reading.numbers import Number
from hpsinc.text import decimals

_CLOSE = Fraction(1, 50)
_CLEARLY_BETTER = 30
_MERELY_INACCURATE = 1e-6
_ROUGH_DIGITS, _MOST_DIGITS = 15, 8
# Higher levels add little but their own errors, and each costs two more solves.
_MOST_VALUES = 32


def convention(claims: list[Number], indices: list[int], references: References) -> str | None:
    """A sentence that explains the values, if some other convention fits them far better."""
    usable = {
        k: claim.value
        for claim, k in zip(claims, indices, strict=True)
        if claim.value is not None and k in references.levels
    }
    if not usable:
        return None
    caveat = f" (judging by the lowest {_MOST_VALUES})" * (len(usable) > _MOST_VALUES)
    usable = dict(list(usable.items())[:_MOST_VALUES])
    values, truths = list(usable.values()), [references.value(k) for k in usable]
    spacings = [references.spacing(k) for k in usable]

    def misfits(converted: list[Fraction]) -> list[Fraction]:
        return [abs(v - t) / s for v, t, s in zip(converted, truths, spacings, strict=True)]

    plain = statistics.median(misfits(values))
    if plain < _MERELY_INACCURATE:
        return None
    for predicate, converted in _candidates(values, truths, list(usable), references, plain):
        fits = misfits(converted)
        if statistics.median(fits) < min(_CLOSE, plain / _CLEARLY_BETTER) and max(fits) < plain / 2:
            return f"the values {predicate}{caveat}"
    return None


def _candidates(
    values: list[Fraction],
    truths: list[Fraction],
    indices: list[int],
    references: References,
    plain: Fraction,
) -> Iterator[tuple[str, list[Fraction]]]:
    """What the values may be, each time with the values converted back."""
    yield "are half the eigenvalues, a factor of 2 as from H = ½p² + ½q", [2 * v for v in values]
    halves = [v / 2 for v in values]
    yield "are twice the eigenvalues, a factor of 2 as from dropping the ½ of ½p²", halves
    yield "have the opposite sign", [-v for v in values]
    yield "are √λ, the square roots of the eigenvalues", [v * abs(v) for v in values]
    ratios = [v / t for v, t in zip(values, truths, strict=True) if t]
    if all(truths):
        yield "are λ², the squares of the eigenvalues", ratios
    if len(values) > 1:
        shifts = [v - t for v, t in zip(values, truths, strict=True)]
        shift = statistics.median(shifts)
        yield f"are shifted by a constant, {_constant(shifts)}", [v - shift for v in values]
    if plain > _CLOSE:
        for factor, words in (("1/2", "half"), ("2", "twice")):
            if others := _with_scaled_p(references.problem, factor, indices):
                cause = f"belong to a kinetic term {words} as large, a factor of 2 as from ½p²"
                moved = [v - o + t for v, o, t in zip(values, others, truths, strict=True)]
                yield f"{cause}; set p to match", moved
    if len(ratios) > 1 and (ratio := statistics.median(ratios)):
        scaled = [v / ratio for v in values]
        yield f"are the eigenvalues times a constant factor, {_constant(ratios)}", scaled


def _with_scaled_p(problem: Problem, factor: str, indices: list[int]) -> list[Fraction] | None:
    def scaled(role: str, text: str) -> str:
        return f"({text})*{factor}" if role.partition("[")[0] == "p" else text

    other = References(restated(problem, scaled), _ROUGH_DIGITS)
    try:
        other.include(indices)
    except HpsincError:
        return None
    return [other.value(k) for k in indices] if len(other.levels) == len(indices) else None


def _constant(samples: list[Fraction]) -> str:
    """Their median, to no more digits than they agree on."""
    value, spread = statistics.median(samples), max(samples) - min(samples)
    agreed = decimals.decade(abs(value) / spread) + 1 if value and spread else _MOST_DIGITS
    text = decimals.rounded(value, min(max(agreed, 1), _MOST_DIGITS))
    text = text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text
    return text if agreed >= _MOST_DIGITS else f"about {text}"
