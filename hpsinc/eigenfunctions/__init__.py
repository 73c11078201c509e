"""Eigenfunctions: their values, and integrals of them.

An eigenfunction has two *representations*, behind one protocol. A Sinc expansion is the cheaper,
but its error is absolute, and only problems with separated ends and no long table have one. The
piecewise polynomial of a shot serves every level, and keeps its relative accuracy in tails. Each is
made twice, a *coarse* and a *fine* one, and is refined until the two agree on what is asked.

For a value, `Eigenfunction.at` tries the meshes first, and the shots if those refuse. Their
agreement estimates the error; nothing here is proved, even if the level was.

Terms:

    shot      A solution of the equation at one energy, by the steps of `shooting.solutions`.
    order     0 for u, and 1 for u'.
    number    That of a piece of the interval, from 0 on the left.
    reading   A number from one representation, with the doubt that it has of it.
    sketch    The rough size and shape of an eigenfunction, which set the tolerances.
    family    The levels of the rows of a matrix, or those of its columns.
    probe     The operator of a matrix, as an expression on each piece.
    fall      How an integrand decays toward an end.

Read in this order:

    agreement       Readings, and their tolerance. The loop that refines them is `hpsinc.refining`.
    representation  The protocol.
    values          The front end for values: `Eigenfunction`.
    integrals       The front end for matrices. `operators` reads the operator, and `integrand` lays
                    out the legs that it shares with the two families.
    level           From the solver's estimate to a shot: its neighbours, then Newton's method.
    landscape       Where the level's wells and barriers are.
    shots           The piecewise polynomial as a representation. `growth` decides from `slopes`
                    whether its integrals exist, and `quadrature` sums them from `samples`.
    meshes          The Sinc expansion as a representation; `states` makes its eigenvectors, and
                    `trapezoid` sums its integrals; `overlaps`, those between two problems.
    decay           A WKB bound, for where neither reaches.
    extent          The range of x that is worth plotting.
    substituted     The values of u = g·v, for a whole equation that was solved for v.
    coupled/        Vectors of coupled channels, whose components are Sinc expansions.
"""
