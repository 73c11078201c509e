"""From a pencil to its eigenpairs, at any precision, for little more than the cost in doubles.

LAPACK finds all the eigenpairs in doubles. Those that are wanted are then improved by iterative
refinement, as in J. J. Dongarra, C. B. Moler and J. H. Wilkinson, *Improving the accuracy of
computed eigenvalues and eigenvectors* (SIAM J. Numer. Anal. 20, 1983). Only the residual is taken
at full precision, and each step gains the digits of one solve in doubles.

Terms
    shift      A number σ below the spectrum, so that A - σW is positive definite.
    inverses   The eigenvalues 1/(λ - σ) of the pencil W, A - σW, which is what LAPACK is given.
    position   The place of an eigenvalue within its block, from 0.
    cluster    Positions that doubles cannot tell apart. Rayleigh–Ritz refines them together.

Read in this order: `dense` decomposes in doubles; `fixed` multiplies in integers; `refinement`
iterates with the two. `hermitian` puts a complex pencil in the real form that they need.
"""
