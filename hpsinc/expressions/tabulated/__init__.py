"""Functions that are given by data: each is a `Curve`, which becomes a piecewise tree.

Read in this order: `rows` has the interpolant through rows, and explicit polynomial pieces;
`extended` adds what holds beyond the data; `scipy_curves` converts SciPy's splines to these,
and with the help of `fitting` the dense output of its ODE solvers.

The numbers are exact, a float standing for its shortest decimal. So the interpolant is one definite
function, whose eigenvalues have any number of digits.
"""

# Pickles look for these two classes here.
from hpsinc.expressions.tabulated.rows import PolynomialPieces, Tabulated

__all__ = ["PolynomialPieces", "Tabulated"]
