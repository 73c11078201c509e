"""Solutions of the equation at a given energy, carried along a `Path`. Nothing here uses Sinc.

Each package has one job, and opens with its own terms. `counting` counts levels in doubles, for
guesses and second opinions. `taylor` makes validated steps and `frobenius` leaves singular points,
both for proofs. `collocation` steps through coefficients that can only be sampled, and `solutions`
keeps a solution's polynomials, for eigenfunctions.
"""
