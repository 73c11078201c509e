"""A second prover, written to be read. It shares only the expression tree with the rest of hpsinc.

It proves lower < λₖ < upper for -(P u')' + Q u = λ W u with any number of channels, by counting the
negative directions of the form ∫ u'·P u' + u·G u, where G = Q - λW. Whatever it cannot compute
exactly it replaces twice, by a greater form and by a smaller one, and so brackets the count.
docs/second-prover.md has the argument, in sections that the modules cite.

Terms
    cut         A point near an end. What lies beyond it is bounded, and not stepped across.
    cell        A stretch on which the coefficients are analytic, and which is too short to have a
                Dirichlet level below λ. It is crossed by its transfer matrix.
    sliver      A stretch so thin that bounds on ∫|G| and ∫1/p suffice: at a jump, a kink, a delta
                or a Robin end.
    stiffness   The symmetric matrix S for which u·S u is the stationary value of the form over all
                that has been crossed, given u at the node that has been reached.
    stiff, soft The sweep that takes the greater form at each choice, and the one that takes the
                smaller. The first counts too few levels if anything, and the second too many.

Reading order
    system      what a theorem is about, and the ways in which a proof fails
    matrices    inertia, norms, and rounding in the order of symmetric matrices
    sweep       the count, from one end to the meeting point
    proof       two sweeps from each end bracket the count, and two counts are the theorem
    cells       a cell's transfer matrix, with `taylor` for the coefficients
    ends        what lies beyond a cut, with `bounds`, `ranges` and `congruence`
    pieces      where the formulas change
    layout      proposes cuts and lengths. Nothing in it is trusted.
"""
