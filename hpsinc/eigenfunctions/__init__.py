"""Eigenfunctions: their values, and integrals of them."""
