"""Series in powers and logarithms, with remainders, at a singular end or joint."""
