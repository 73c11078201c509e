"""What is asked: expressions, the interval and the boundary conditions."""
