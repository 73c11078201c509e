"""Periodic Sinc collocation, for coefficients that are analytic round the cell."""
