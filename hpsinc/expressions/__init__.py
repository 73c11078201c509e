"""A coefficient as a tree of exact parts, however the user gave it, and the algebra of such trees.

The modules here are the tree and what is certain about it; proofs rest on most of them. Read in
this order: `tree` has the kinds of node; `functions` and `conditions` build the user's functions
and comparisons from them; `evaluation` computes a tree in any arithmetic, and `doubles` in plain
doubles; `calculus`, `substitution`, `branches`, `quotients` and `stable` rewrite it; `normal_form`,
`constants` and `vanishing` decide equalities and signs; `domain` looks for places at which it is
not real. `imaginary` takes a complex tree apart.
`deltas` and `splines` add Dirac's delta and interpolants. `curves` is the interface of a
function that is given by data, and `probing` picks points at which to try a Python function.

Each package below has one further job, and the modules above import none of them.

    syntax       text → tree
    tracing      Python function → text, by following a stand-in for x through it
    sampled      a Python function that could not be traced → an opaque leaf, which calls it
    tabulated    rows of data, or a SciPy spline → a piecewise leaf
    asymptotics  tree → its limit and its order of growth toward an end; heuristic

Terms
    node        An `Expr`. Equal nodes are one object, so a repeated part is computed once.
    constant    A tree without x. It is exact, and can be computed to any precision.
    primitive   One of the ten functions that every arithmetic has. The rest are built from them.
    branch      A choice between two *arms* by the sign of a *test*; abs and max are branches.
    curve       A function given by data. Its *knots* are the x at which its pieces meet.
    span        The ends of an interval as plain numbers, which may be infinite.
"""
