"""What is asked, and what can be known of it before any level is computed.

The equation is -(p·u')' + q·u = λ·w·u on (a, b). A `Problem` is the user's statement of it, and an
`Equation` is what analysis makes of that: all that the methods need.

The statement. Read `statement`, then `arguments` and `parsing`, which makes the trees with the help
of `conditions`, `phase`, `deltas` and `coverage`. For a Python function, `functions` makes a trace,
which `agreement` checks between its `switches`. `records` writes a problem to a file. The package
`whole` reduces an equation that is given whole, and `coupled` states and analyses a matrix q.

The analysis. Read `analysis` and `equation`, then `chart`; `pieces`, which cuts at the `zeros`
found within the `horizon`; `ends`, which classifies each end by its `trends`; `symmetry`, with its
exact test in `reflection`; and `path`. `features` looks for narrow wells, and `liouville` has the
normal form. The rest serve one kind of problem each: `banding`, `bands` and `parts` long tables;
`cell` and `magnitudes` periodic problems; `straightening` equations in log x; and `continuum`
words what lies past the last level. `edges` reads a window of energies, and `derived` makes other
problems from the user's, such as the one that counts its levels below an energy.

Terms
    role        "p", "q" or "w".
    channel     One component of u, if q is a matrix. A scalar problem has `channels` = 0.
    side        -1 for the left and 1 for the right.
    piece       A part of the interval inside which every coefficient is analytic.
    band        A piece that is a run of a table's rows, analytic between each two knots.
    joint       The point between two pieces: a kink, a jump, a delta or a declared breakpoint.
    chart       A coordinate y on a piece that is logarithmic toward its ends.
    reach       How far toward an end, in the logarithm of the distance, a search goes at least.
    horizon     The depth toward an end past which an expression has no zero and no feature.
    regular     Of an end at which 1/p, q and w are integrable. Any other is limit-circle or
                limit-point, as Weyl classified them.
    principal   The solution that is smallest toward an end, which "auto" selects (Friedrichs).
    threshold   Where the continuous spectrum starts.
    unit cell   The interval of a periodic problem. Any other *cell* is one interval of a mesh.
"""
