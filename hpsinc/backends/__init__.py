"""The kinds of number: doubles, mpmath's, balls, intervals and power series.

Read in this order: `protocol` has the two interfaces; `precision` sets the working precision, and
converts exactly between the kinds. The arithmetics are in `balls`, `float64`, `rounded`,
`intervals` (with the heuristic `strain`), `series` and `long_series`. The backends are in `float64`
and `multiprecision`, and `choice` picks one. `roots` encloses real roots; `threads` limits BLAS.

Terms
    arithmetic  A kind of value in which an expression can be evaluated.
    backend     The kind of number in which a user gets results and matrices.
    ball        A midpoint and a radius that together contain the true value: FLINT's `arb` for a
                real one, and `acb` for a complex one (F. Johansson, "Arb: efficient arbitrary-
                precision midpoint-radius interval arithmetic", IEEE Trans. Comput. 66, 2017).
    interval    A lower and an upper bound, each a ball. It stays tight where a ball would not.
    bits        Binary precision; 3.32 for each digit.
"""
