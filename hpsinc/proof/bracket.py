"""`prove_enclosure`: Dirichlet–Neumann bracketing with Sturm counts."""

import math
from fractions import Fraction

from hpsinc.backends.precision import ball_precision
from hpsinc.errors import ProofError
from hpsinc.expressions.tree import is_opaque
from hpsinc.problem.equation import analyse
from hpsinc.problem.statement import Problem, parsed
from hpsinc.proof.shots import Shooting
from hpsinc.shooting.decisions import UndecidedError

_ATTEMPTS = 5


def prove_enclosure(problem: Problem, index: int, lower: Fraction, upper: Fraction) -> None:
    """Prove lower < λ_index < upper, or raise `ProofError` with the cause."""
    if is_opaque(*parsed(problem).coefficients(allow_float=True)):
        raise ProofError("a callable cannot be bounded between samples; give it as an expression")
    if not lower < upper:
        raise ProofError("the lower bound is not below the upper bound")
    # Only a hint: the proof finds out for itself which branch holds between these points.
    joints = [piece.chart.a for piece in analyse(problem).pieces[1:] if piece.chart.a]
    width = upper - lower
    relative = max(abs(lower), abs(upper)) / width
    sharpness = max(math.log2(relative.numerator) - math.log2(relative.denominator), 30)
    bits = int(1.15 * sharpness) + 64 + 3 * index
    for attempt in range(_ATTEMPTS):
        try:
            with ball_precision(bits << attempt):
                if Shooting(problem, joints).brackets(index, lower, upper, sharpness * 2**attempt):
                    return
        except UndecidedError:
            continue
    raise ProofError(f"the Sturm counts are undecided at {bits << attempt} bits")
