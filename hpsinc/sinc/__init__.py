"""Double-exponential Sinc collocation with the centrosymmetric split: equation in, levels out.

The method is that of P. Gaudreau and H. Safouhi (arXiv:1507.06709), with a map and a step that are
chosen for each problem. For Sinc methods see J. Lund and K. L. Bowers, *Sinc Methods for Quadrature
and Differential Equations* (SIAM, 1992). Nothing here is proved: the error is estimated from two
meshes, and `hpsinc.shooting.counting` gives the second opinion.

Terms
    mesh      The points t = j·h on each piece, with the map x(t). One piece's part is a *segment*.
    stretch   The part of that map which makes solutions decay double-exponentially in t.
    border    An extra basis function for an end or a joint at which u does not vanish.
    pencil    The matrices A - λW of a mesh: the *stiffness* and the *mass*.
    block     The even or the odd half of a symmetric problem's pencil.
    rung      One mesh, solved. A *ladder* makes rungs of any accuracy, and an *ascent* climbs it.

Read in this order:

    mesh, stretch, planning/     Where the points go.
    differentiation, assembly    From a mesh to its pencil, which `pencil` stores in O(n) numbers.
    split, eigen/                From a pencil to its eigenpairs.
    rung, ladder                 Meshes that hold the levels wanted.
    ascent, convergence          Finer meshes until two agree, and the error that this gives.
    noise                        The least error that a function in doubles allows.

For coupled channels, `blocks` assembles the block pencil and `block_rung` solves it; with many
joints, `elements/` takes the place of both.

Beside these, `fourier/` has the basis for a smooth unit cell, `expansion` evaluates an
eigenvector between the points, `auxiliary` turns a count of bound levels into an eigenvalue
problem, and `paper` has the map and the step exactly as published, for `discretize`.
"""
