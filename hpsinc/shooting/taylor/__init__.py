"""Validated Taylor steps for u' = f/p, f' = (q - λw)·u, where f is the *flux* p·u'.

A *step* is a transfer matrix whose entries are polynomials in the energy with balls. It serves a
*window* of energies, and no solution has two zeros on it. docs/proofs.md has the bounds (§3 to §7).

Read in this order: `steps` says what a step is and carries a solution through steps; `stepper`
makes them along a range, with advice from `pacing`, the one module here that no proof rests on;
`coefficients` expands p, q and w, with `denominators` and the Cauchy bounds of `discs`;
`recurrence` sums the series in integers. `slivers` and `gauge` give the steps at a joint, `signs`
and `asymptotics` prove signs on a range and out to infinity, and `decisions` has `UndecidedError`.
"""
