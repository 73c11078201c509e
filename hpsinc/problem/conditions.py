"""The boundary condition at one end."""

from dataclasses import dataclass

from hpsinc.expressions.tree import ZERO, Expr


@dataclass(frozen=True)
class Condition:
    """`kind` is "auto", "dirichlet" or "robin"; Robin is ratio·u + p·u' = 0.

    It is `presumed` to be Dirichlet if it was stated as A·u + B·p·u' = 0, with a B that could be
    neither told from zero nor shown to be zero.
    """

    kind: str
    ratio: Expr = ZERO
    presumed: bool = False
