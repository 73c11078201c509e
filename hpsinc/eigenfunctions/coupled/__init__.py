"""Eigenfunctions of coupled channels, and integrals of them.

They have only meshes. All channels share one, so each real component of the user's u is one Sinc
expansion, which the scalar code evaluates. What a mesh leaves out is bounded as for a scalar, from
the length of the vector and the decay on the lowest curve.

Read in this order:

    multiplets   Which levels are one multiple level.
    states       From the vectors of a block pencil to a definite orthonormal basis of each.
    operators    An operator as Σ C·f(x), and an equation whose meshes resolve one f.
    functions    The front end: values, weights and matrix elements.

Terms
    component   The real part of a channel; or, after all those, an imaginary part.
    multiplet   The indices of the levels that equal one. Most have a single index.
    anchor      A channel and a point. One function is positive there, and the later ones of its
                multiplet vanish there. Every mesh uses the same anchors, and so has one basis.
"""
