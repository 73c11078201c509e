"""A Python function that could not be traced, and so is known only by its values.

Read in this order: `caller` finds how to pass x, and how far out a call still ends, with the help
of `watching`; `noise` tells how many digits the values have; `kinks` finds where they are not
smooth; `asymptotes` continues them toward an end where doubles fail; `function` puts these together
as `Sampled`; `callables` makes that a function of balls, for the tree's `Opaque` leaf.
`fingerprints` notices that a function has changed since it was solved.

Terms
    role        "q" or "w": the coefficient that the function is.
    in doubles  The function rounds to Python floats somewhere, even if it returns an mpf.
    reach       The range of x in which a call is affordable. Beyond it the function "overflows".
    plateau     A stretch toward infinity on which q has become constant before doubles overflow.
    cut         A place at which a comparison in the function was seen to switch during tracing.
"""
