"""Counts of levels, by shooting in doubles."""
