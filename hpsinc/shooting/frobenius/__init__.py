"""Frobenius series, with proved remainders, at a singular end or joint. docs/proofs.md, §8.

τ runs from 0 at the point to 1 at an exact point near it, and ℓ = -log τ.

Read in this order: `germs` is the arithmetic of sums of terms c·τ^e·ℓ^k; `expansions` turns an
expression into one, and asks `leading` whether a coefficient is exactly zero; `series` solves the
equation in such terms; `starts` chooses the solution, and where to sum it.

    germ        An enclosure of a function on 0 < τ ≤ 1. Its *order* is its least exponent.
    depth       How near the point τ = 1 lies: at a distance of about 2^-depth.
    span        How far above its order the exponents of a germ are kept.
    principal   The solution that is smallest at the point, which is Friedrichs' condition.
"""
