"""Periodic Sinc collocation, for coefficients that are analytic round the unit cell.

On equally spaced points of a circle the Sinc function becomes the Dirichlet kernel, and the method
is Fourier collocation: see L. N. Trefethen, *Spectral Methods in MATLAB* (SIAM, 2000), chapter 3.
Only the basis is special. The refinement of eigenpairs and the ascent to finer meshes are shared.

Terms
    ring       The pencil on the points of the unit cell, whose last point neighbours its first.
    wave       A plane wave that meets the Bloch condition. The pencil is solved in this basis.
    harmonic   A Fourier coefficient of the potential or the weight, which couples two waves.
    turn       The Bloch phase for each step of the mesh.

Read in this order: `harmonics` chooses the number of points; `matrices` samples the unit cell;
`waves` transforms the pencil; `levels` finds its eigenpairs; `convergence` compares two meshes.
"""
