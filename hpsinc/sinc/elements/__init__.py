"""Polynomial elements in place of Sinc functions, for coupled channels with many joints.

Each row of a table is a piece. Sinc functions would need a hundred points on it, and a dense
matrix; polynomials need about a dozen, and their matrix is sparse. This is the hp version of the
finite element method (Ch. Schwab, *p- and hp-Finite Element Methods*, 1998). The survey, the
ladder, the refinement and the comparison of two meshes are those of Sinc.

Read in this order:

    plan      Where the elements lie, and their degree.
    forms     The pencil: in doubles as sparse matrices, and in balls as products with vectors.
    rung      Its lowest eigenpairs, and the ladder of such meshes.
"""
