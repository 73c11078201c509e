"""Solutions of the equation at a given energy, carried along a `Path`. Nothing here uses Sinc.

Each package has one job, and opens with its own terms. `counting` counts levels in doubles, for
guesses and second opinions, and `coupled` does so for coupled channels. `taylor` makes validated
steps and `frobenius` leaves singular points, both for proofs. `solutions` takes steps that keep
their polynomials and prove nothing, for eigenfunctions and for coefficients that are only sampled.
"""
