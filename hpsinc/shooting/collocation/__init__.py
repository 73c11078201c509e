"""Shooting at any precision, from samples of the coefficients."""
