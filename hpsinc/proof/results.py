"""Re-proving the enclosures in a saved result."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from hpsinc.errors import InputError, ProofError
from hpsinc.expressions.parser import exact_decimal
from hpsinc.limits import MAX_INDEX, checked_integer
from hpsinc.problem.statement import problem_from_record
from hpsinc.proof.bracket import prove_enclosure
from hpsinc.text.decimals import DECIMAL
from hpsinc.text.files import parse_json, result_document


@dataclass(frozen=True)
class Verdict:
    """`failure` is None for an eigenvalue that was proved again."""

    index: int
    failure: str | None


def check_result(text: str) -> Iterator[Verdict]:
    """Judge each eigenvalue of a JSON result. A malformed file is refused before any proof."""
    document = result_document(parse_json(text))
    problem = problem_from_record(document.get("problem"))
    claims = [_claim(position, entry) for position, entry in enumerate(document["eigenvalues"], 1)]
    for index, value, error, enclosure in claims:
        try:
            if enclosure is None:
                raise ProofError("it has no enclosure; solve with --prove")
            if not value - error <= enclosure[0] <= enclosure[1] <= value + error:
                raise ProofError("the enclosure is not within the stated error of the stated value")
            prove_enclosure(problem, index, *enclosure)
        except ProofError as failure:
            yield Verdict(index, str(failure))
        else:
            yield Verdict(index, None)


def _claim(position: int, entry: object) -> tuple[int, Fraction, Fraction, list[Fraction] | None]:
    def number(name: str, text: object) -> Fraction:
        if not (isinstance(text, str) and DECIMAL.fullmatch(text)):
            raise InputError(f"eigenvalue {position}: {name} must be a decimal, not {text!r}")
        return exact_decimal(text)

    if not isinstance(entry, dict):
        raise InputError(f"eigenvalue {position} must be an object with an index and a value")
    index = checked_integer(f"eigenvalue {position}: index", entry.get("index"), 0, MAX_INDEX)
    ends = entry.get("enclosure")
    if ends is not None and not (isinstance(ends, list) and len(ends) == 2):
        raise InputError(f"eigenvalue {position}: the enclosure must be a pair")
    enclosure = ends and [number("each end of the enclosure", end) for end in ends]
    return (
        index,
        number("value", entry.get("value")),
        number("error", entry.get("error")),
        enclosure,
    )
