"""The arithmetic: doubles, mpmath numbers, balls, intervals and power series."""
