"""How many levels of coupled channels lie below an energy, by shooting in doubles.

The matrix Z = u'·u⁻¹ of the solutions that meet the left condition is carried across short steps.
Each step has a Hermitian pivot, and the number of levels is that of their negative eigenvalues:
the count of W. H. Wittrick and F. W. Williams (Quart. J. Mech. Appl. Math. 24, 1971), in the form
of B. R. Johnson's log-derivative method (J. Comput. Phys. 13, 1973). No discretisation is shared
with Sinc. `shooting.counting` has the terms, and the second opinion that uses this count.

Read in this order:

    propagator   Z across steps with constant coefficients, which may be complex.
    legs         The cells of one piece, refined where solutions are large.
    counter      `CoupledCounter`: the legs in turn, closed by the conditions at the ends.
"""
