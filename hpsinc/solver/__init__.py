"""From a user's request to a `Spectrum`: choosing among methods, and presenting their levels.

Terms (`hpsinc.problem` has those of the equation, such as piece, joint and band)
    level      An eigenvalue with its index. A method's `Estimate` becomes the user's `Eigenvalue`.
    channel    One component of u, if q is a matrix. The channels are then *coupled*.
    count      The number of levels below an energy, from the zeros of a solution (Sturm).
    sampled    Of a coefficient: a Python function known only by its values. Also *opaque*.
    work       Counted in *nominal seconds*, alike on every machine, against an *allowance*.
    method     One way to find levels, such as Sinc meshes or Taylor steps. See `methods/`.
    turn       A piece of one method's work, after which the methods' costs are compared again.
    threshold  The bottom of the continuous spectrum. A *census* counts the levels below it.
    window     The energies a < λ < b whose levels are asked for; a and b are its *edges*.

A call of `solve` goes through these, and they are best read in this order:

    solve      Checks the arguments, sets the clock if one is asked for, and gives the warnings.
    request    Analyses the problem, grants the allowance of work, and has the levels proved.
    solver     Lists the methods that apply.
    search     The loop that gives them turns.
    methods/   The methods.
    results    `Eigenvalue` and `Spectrum`; `numeric` lets a level act as a number, and
               `level_functions` gives it its eigenfunction.

With `prove=True`, a level that Taylor steps found is proved already, and `request.proved` proves
any other afterwards. Either way the theorem is `proof.shots.encloses`: two counts in Arb's balls.
Coupled channels have no Taylor steps, and are proved by `hpsinc.referee` instead.

For levels by energy, `window` first finds their indices, and `completeness` is what it claims.

Beside these, `census` says whether a level exists, `rounded` warns of floats that stand for other
numbers, `origin` notices a function that has changed, `eigenfunctions` leads from a level to
`hpsinc.eigenfunctions` and `matrices` to its integrals, `derivatives` finds dλ/dg from
`differences`, and `discretization` shows the Sinc matrices, with `coupled_pencil` for channels.
"""
