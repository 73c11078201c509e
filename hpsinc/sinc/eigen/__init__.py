"""From matrices to eigenpairs: a decomposition in doubles, and its refinement to any precision."""
