"""The boundary condition at one end."""

from dataclasses import dataclass

from hpsinc.expressions.tree import ZERO, Expr

EIGENVALUE_IN_CONDITION = "a condition that depends on the eigenvalue is out of scope"


@dataclass(frozen=True)
class Condition:
    """`kind` is "auto", "dirichlet" or "robin"; Robin is ratio·u + p·u' = 0."""

    kind: str
    ratio: Expr = ZERO
