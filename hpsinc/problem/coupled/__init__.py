"""Coupled channels: -(p·u')' + Q·u = λ·w·u for a vector u, with a Hermitian matrix Q.

A system becomes an ordinary `Equation` whose pieces are `CoupledPiece`s. Their q is a lower bound
on Q, so that the search for wells and the planner serve them as they serve a scalar problem. The
block pencil is in `sinc/blocks`, and the count of levels in `shooting/coupled`.

Read in this order:

    notation    Matrices and lists of conditions, however the user wrote them.
    statement   `ParsedSystem`: their trees, and the checks that Q is Hermitian and p, w diagonal.
    system      `CoupledSystem`: what those checks leave, for solving or proving.
    pieces      `CoupledPiece`, with the masses divided out.
    basis       A constant rotation of the channels, which parts those that differ in stiffness.
    ends        How each channel behaves at an end, and what that makes of the end as a whole.
    mirror      The symmetry Q(-x) = S·Q(x)·S.
    analysis    From the `CoupledSystem` to its `Equation`.
    samples     Q along a piece, in doubles.
    derived     A system with other coefficients, for `problem.derived`.

Terms
    channel     One component of u.
    mass        A channel's w/p, against that of the first.
    shape       A function f in Q = Σ C·f(x), where each C is a constant matrix.
    curve       One eigenvalue of Q as a function of x: an adiabatic potential.
    stiff       Of a channel whose potential is far above another's.
"""
