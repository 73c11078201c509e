"""From an equation, an energy and an accuracy to the cheapest mesh that should reach it.

Nothing here decides a digit: a poor plan costs time, and the solver's comparison of meshes finds
it. The exception is the search for wells, since no method sees a well that it misses.

Read in this order: `profile` and `poles` sample a piece; `envelope` says where eigenfunctions live;
`survey` adds samples until that settles; `borders` and `bandwidth` choose the basis and the map;
`plan` puts them together. `joints` is the last resort, when every method has failed.
`channels` has the profile of coupled channels, and `sizes` the range of the doubles in use.

A piece's chart takes x to y, in which the equation is -v'' + (K - E·M)·v = 0. A stretch takes the
mesh variable t to y; its *speed* is dy/dt. A *side* is -1 for the left and 1 for the right.

The equation
    scan        y; or asinh y on the line, so that it is logarithmic on every chart.
    reach       The scan out to which wells are looked for.
    profile     K, M and the like on one piece, sampled in doubles.
    survey      The profiles of all the pieces, with samples added until they show every well.
    excess      K - E·M. Its root is the decay *rate* of v, or if imaginary the *wavenumber*.
    flux        p·dy/dx, the p of the equation in y.
    pole        The distance in y to the nearest complex singularity of a coefficient.
    ripple      Periods or peaks of the coefficients' transcendental functions, per unit of y.

The request
    energy      E, a little above the highest level wanted. Lower levels ask less of a mesh.
    floor       The bottom of the deepest well.
    ceiling     The threshold of the continuous spectrum, as a double; infinite if there is none.
    spread      About how far the lowest level lies below the energy: the scale of the levels.
    accuracy    -log of the error wanted in an eigenvalue; 2.3 for each digit.

The eigenfunctions
    source      A sample at which v may be large, as it is wherever the excess is negative.
    depth       The integral of the rate from the nearest source: v is about e^-depth.
    budget      accuracy - 2·depth: the accuracy needed at one place, since eigenvalues see v².
    extent      The range of y outside which the budget is negative, and no points are needed.
    handover    The sample past which a border function, not the Sinc functions, carries v.
    envelope    The budget, the rate and the handovers on one piece.

The mesh
    border      An extra basis function, for an end at which Sinc functions are not enough.
    tail        An exponential term of a stretch. At its *knee* it has doubled the speed.
    bandwidth   The highest frequency in v(t) that the budget can see. The step is π over it.

A number marked *empirical* has no derivation: its comment says what it does, and its value is only
known to work. Judge a change to one by the sizes of the meshes, and by `validation/crosscheck.py`.
"""
