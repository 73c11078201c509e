"""From a user's request to a `Spectrum`: choosing among methods, and presenting their levels.

Terms
    level      An eigenvalue with its index. A method's `Estimate` becomes the user's `Eigenvalue`.
    method     One way to find levels, such as Sinc meshes or Taylor steps. See `methods/`.
    turn       A piece of one method's work, after which the methods' costs are compared again.
    threshold  The bottom of the continuous spectrum. A *census* counts the levels below it.

A call of `solve` goes through these, and they are best read in this order:

    solve      Checks the arguments, sets the clock if one is asked for, and gives the warnings.
    request    Analyses the problem, grants the allowance of work, and has the levels proved.
    solver     Lists the methods that apply.
    search     The loop that gives them turns.
    methods/   The methods.
    results    `Eigenvalue` and `Spectrum`; `numeric` lets a level act as a number.

Beside these, `census` says whether a level exists, `rounded` warns of floats that stand for other
numbers, `origin` notices a function that has changed, and `discretization` shows the matrices.
"""
