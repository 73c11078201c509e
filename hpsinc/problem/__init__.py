"""What is asked: the interval, its pieces, its ends and its symmetry."""
