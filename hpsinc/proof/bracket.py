"""`prove_enclosure`: Dirichlet–Neumann bracketing with Sturm counts."""

from fractions import Fraction

from hpsinc.errors import ProofError
from hpsinc.problem.statement import Problem
from hpsinc.proof.outline import Outline, outline_of
from hpsinc.proof.shots import Shooting, ample_bits, sharpness_of
from hpsinc.shooting.decisions import UndecidedError

ATTEMPTS = 5


def prove_enclosure(problem: Problem, index: int, lower: Fraction, upper: Fraction) -> None:
    """Prove lower < λ_index < upper, or raise `ProofError` with the cause."""
    prove_outlined(outline_of(problem), index, lower, upper)


def prove_outlined(outline: Outline, index: int, lower: Fraction, upper: Fraction) -> None:
    if not lower < upper:
        raise ProofError("the lower bound is not below the upper bound")
    sharpness = sharpness_of(max(abs(lower), abs(upper)), upper - lower)
    bits = ample_bits(sharpness, index)
    for attempt in range(ATTEMPTS):
        try:
            shooting = Shooting(outline, bits << attempt)
            if _brackets(shooting, index, lower, upper, sharpness * 2**attempt):
                return
        except UndecidedError:
            continue
    raise ProofError(f"the Sturm counts are undecided at {bits << attempt} bits")


def _brackets(
    shooting: Shooting, index: int, lower: Fraction, upper: Fraction, sharpness: float
) -> bool:
    """True if proved, False if the cuts may be too near. A claim shown false raises."""
    span = shooting.span(upper, sharpness)
    if span is None:
        raise ProofError("the claim is false: q - λw is positive everywhere at the upper bound")
    if shooting.meet(span, lower, neumann=True).count > index:
        if shooting.meet(span, lower, neumann=False).count > index:
            raise ProofError(f"the claim is false: eigenvalue {index} is below the lower bound")
        return False
    if shooting.meet(span, upper, neumann=False).count <= index:
        if shooting.meet(span, upper, neumann=True).count <= index:
            raise ProofError(f"the claim is false: eigenvalue {index} is above the upper bound")
        return False
    return True
