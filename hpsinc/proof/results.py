"""Re-proving the enclosures in a saved result."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import cache, partial

from hpsinc.errors import InputError, ProofError
from hpsinc.limits import MAX_DIGITS, MAX_INDEX, checked_integer
from hpsinc.problem.edges import Edges, edges_of
from hpsinc.problem.records import problem_from_record
from hpsinc.problem.statement import Problem, direction_remark, parsed
from hpsinc.proof.bracket import Prover
from hpsinc.proof.completeness import Tally
from hpsinc.proof.labels import check_digits, check_parity
from hpsinc.proof.outline import outline_of
from hpsinc.proof.second import SecondProver
from hpsinc.referee.system import OutOfScopeError
from hpsinc.shooting.taylor.steps import log2_of
from hpsinc.text.decimals import DECIMAL, error_text, exact_decimal
from hpsinc.text.files import TABLE_FORMAT, parse_json, result_document


@dataclass(frozen=True)
class Verdict:
    """`failure` is None for an eigenvalue that was proved again, but for what is `unchecked`.

    A verdict without an index is on the claim that the list is complete; once that is proved,
    `extent` says for which energies. If the second prover was asked too, the claim is proved
    `twice`, or `beyond` says why it is out of that prover's scope.
    """

    index: int | None
    failure: str | None
    unchecked: tuple[str, ...] = ()
    beyond: str | None = None
    twice: bool = False
    extent: str = ""


@dataclass(frozen=True)
class _Claim:
    index: int
    shown: str
    value: Fraction
    error: Fraction
    parity: str | None
    enclosure: list[Fraction] | None

    def negated(self) -> "_Claim":
        shown = str(Decimal(self.shown).copy_negate())
        enclosure = self.enclosure and [-end for end in reversed(self.enclosure)]
        return replace(self, shown=shown, value=-self.value, enclosure=enclosure)


@dataclass(frozen=True)
class _Listed:
    """The window whose levels a file claims to list, and the index of the first."""

    edges: Edges
    first: int
    margin: Fraction
    proved: bool


def check_result(text: str, independent: bool = False) -> Iterator[Verdict]:
    """Judge each eigenvalue of a JSON result. A malformed file is refused before any proof.

    If `independent`, the second prover must also prove each enclosure, and that a list is complete.
    """
    if TABLE_FORMAT in text.partition("\n")[0]:
        raise InputError("this is a table; check reads a result of solve --prove --format json")
    document = result_document(parse_json(text))
    problem = problem_from_record(document.get("problem"))
    digits = document.get("digits")
    digits = None if digits is None else checked_integer("digits", digits, 1, MAX_DIGITS)
    claims = [_claim(position, entry) for position, entry in enumerate(document["eigenvalues"], 1)]
    if parsed(problem).direction < 0:  # the provers know only the form that is solved
        claims = [claim.negated() for claim in claims]
    judge = partial(_verdict, direction_remark(problem))
    window = _window(problem, document["completeness"]) if "completeness" in document else None
    prover = cache(partial(_prover_for, problem, claims))
    independent &= not parsed(problem).channels  # which the second prover has proved already

    def prove_again(claim: _Claim) -> None:
        assert claim.enclosure  # or the first check has failed
        SecondProver(problem).prove(claim.index, *claim.enclosure)

    for claim in claims:
        again = partial(prove_again, claim) if independent else None
        yield judge(claim.index, partial(_check, prover, claim, digits), again)
    if window:
        check = partial(_check_complete, problem, window, claims, digits)
        verdict = judge(None, check, partial(check, second=True) if independent else None)
        extent = "" if verdict.failure else Tally(problem, window.edges, range(0), [], None).extent
        yield replace(verdict, extent=extent)


def _verdict(
    remark: str,
    index: int | None,
    check: Callable[[], tuple[str, ...]],
    again: Callable[[], object] | None,
) -> Verdict:
    try:
        unchecked = check()
    except ProofError as failure:
        return Verdict(index, f"{failure}{remark}")
    try:
        if again:
            again()
    except OutOfScopeError as cause:
        return Verdict(index, None, unchecked, beyond=str(cause))
    except ProofError as failure:
        return Verdict(index, f"the second prover does not confirm it: {failure}{remark}")
    return Verdict(index, None, unchecked, twice=again is not None)


def _check_complete(
    problem: Problem,
    window: _Listed,
    claims: list[_Claim],
    digits: int | None,
    second: bool = False,
) -> tuple[str, ...]:
    if not window.proved:
        raise ProofError(
            "it has no proof; solve with --prove, in a window that starts below any continuum"
        )
    indices = range(window.first, window.first + len(claims))
    if [c.index for c in claims] != list(indices):
        raise ProofError(f"the indices do not run on from {window.first} without a gap")
    tally = Tally(problem, window.edges, indices, [c.value for c in claims], digits, second)
    tally.prove_lower()
    tally.prove_upper(window.margin)
    if window.margin and tally.threshold:
        return (f"energies within {error_text(window.margin)} of the threshold",)
    return ()


def _window(problem: Problem, record: object) -> _Listed:
    if not isinstance(record, dict):
        raise InputError("completeness must be an object, with within and first")
    first = checked_integer("completeness: first", record.get("first"), 0, MAX_INDEX + 1)
    margin = record.get("margin") or "0"
    if not (isinstance(margin, str) and DECIMAL.fullmatch(margin) and exact_decimal(margin) >= 0):
        raise InputError(f"completeness: margin must be a positive decimal, not {margin!r}")
    edges = edges_of(problem, record.get("within", ()))
    return _Listed(edges, first, exact_decimal(margin), record.get("proved") is True)


def _prover_for(problem: Problem, claims: list[_Claim]) -> Prover | SecondProver:
    if parsed(problem).channels:
        return SecondProver(problem)
    prover = Prover(outline_of(problem))
    if bounds := [c.enclosure for c in claims if c.enclosure and c.enclosure[0] < c.enclosure[1]]:
        lowers, uppers = zip(*bounds, strict=True)
        prover.expect(list(lowers), max(uppers), min(log2_of(b - a) for a, b in bounds))
    return prover


def _check(
    prover: Callable[[], Prover | SecondProver], claim: _Claim, digits: int | None
) -> tuple[str, ...]:
    if claim.enclosure is None:
        raise ProofError("it has no enclosure; solve with --prove")
    lower, upper = claim.enclosure
    if not claim.value - claim.error <= lower <= upper <= claim.value + claim.error:
        raise ProofError("the enclosure is not within the stated error of the stated value")
    prover().prove(claim.index, lower, upper)
    unchecked = (
        claim.parity and check_parity(prover(), claim.index, claim.parity),
        check_digits(prover(), claim.index, claim.shown, lower, upper, digits),
    )
    return tuple(filter(None, unchecked))


def _claim(position: int, entry: object) -> _Claim:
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
    value, error = (number(name, entry.get(name)) for name in ("value", "error"))
    if (parity := entry.get("parity")) not in (None, "even", "odd"):
        raise InputError(f"eigenvalue {position}: parity must be even, odd or null, not {parity!r}")
    return _Claim(index, entry["value"], value, error, parity, enclosure)
