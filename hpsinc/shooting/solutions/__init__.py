"""Shooting at any precision without error bounds, which keeps the solution that it finds.

It gives the eigenfunctions that meshes cannot, and the levels that the validated steps of
`shooting.taylor` cannot. The equation is written u' = r·f, f' = g·u, where f = p·u' is the *flux*.
A step needs only polynomials for r, g and the weight. They are Taylor series if the coefficients
are expressions, and interpolants if one is a function that can only be sampled. Nothing else
depends on which.

Terms:

    leg      A part of the path, with a coordinate y in which steps are long.
    aim      The energy of a shot, and how accurate it should be.
    dense    A dense step keeps its polynomials, and so has values between its ends.
    leap     A step across a barrier, for the logarithm of the solution.
    core     The part of a leg outside which an eigenfunction only decays.
    gap      The distance from a level to the nearest that could mix with it.

Read in this order:

    legs           The path as legs.
    interpolation  Polynomials through samples.
    coefficients   The polynomials of one step, from series or from samples.
    dense          One step; `recurrence` has its inner loop.
    leaps          One leap.
    marching       Steps along a leg, with their lengths.
    tails          Where and how to start, toward an end that steps never reach.
    track          The legs of one level, with their cores.
    output         The piecewise polynomial that the steps make up.
    separated      A shot from both ends.
    bloch          A shot round a unit cell.
    newton         Newton's method on the energy. This is the way in.
"""
