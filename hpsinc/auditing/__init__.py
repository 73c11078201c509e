"""Judging other people's eigenvalues, and the float64 backend's own."""
