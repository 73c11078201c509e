"""A whole equation, reduced to -(p·u')' + q·u = λ·w·u when it is stated.

Its terms add up to lead·(flux·u')' + b·u' + c·u + λ·d·u = 0. Divided by -lead and multiplied by
the integrating factor m = exp ∫ b/(lead·flux), it has the form above with p = m·flux.

Only the elementary part of that integral goes into m. The rest, of an integrand s, is removed by
u = exp(-½∫s)·v. So the coefficients stay expressions, and every method and proof applies to v as
it is. The integral of s is needed only to turn v back into u.

Read in this order: `terms` collects the terms; `reduction` makes the form, with `antiderivatives`
and `products`; `statement` puts it in the place of p, q and w; `substitution` has the integral of
s. `domain` serves them all with signs, one-sided values and jumps.

Terms
    flux     The factor of u' under the outer derivative; flux·u' is continuous. It is 1 in u''.
    drift    b/(lead·flux), whose integral is log m.
    stretch  A part of the interval on which a function has one formula.
"""
