"""How many levels lie below an energy, by shooting in doubles; and what such counts can tell.

By Sturm's oscillation theorem that number is the number of zeros of a solution. The counts share no
discretisation with any other method, so they are the second opinion on every estimated level. They
also locate levels to about six digits, which is where the other shooting methods start.

Read in this order:

    sampling   p, q and w along a piece or a band of rows, as logarithms of any range.
    grids      Edges, decay and the rule of a step, which `shooting.coupled` uses too.
    cells      The mesh of one piece, refined where solutions at the energies in hand are large.
    transfer   The transfer matrices of the cells.
    products   Their product, and the zeros that it has.
    counts     `LevelCounter`: the product, closed by the conditions at the ends.
    opinion    Whether counts bear out a level that another method claims.
    location   Bracketing levels by counts alone.

Terms
    y           The coordinate of a piece's chart, in which every end lies at infinity.
    side        -1 for the left, and 1 for the right.
    cell        One interval of the counts' mesh, between two *edges*.
    landmark    A value of y that must be an edge, since samples could miss a narrow feature there.
    free end    An end of a piece at which neither u nor p·u' need vanish: a joint, or a Robin end.
    tail        The cells toward a free end across which u and p·u' hardly change any more.
    decay       How far solutions have fallen in a barrier by WKB, in powers of e.
    discount    How much less a cell of a tail matters than its neighbours inside, as a decay.
    slack       A relative change in q - Ew and in the conditions, made on purpose. It moves the
                levels further than the error of the cells does, and in a known direction.
"""
