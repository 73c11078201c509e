"""Eigenfunctions by shooting."""
