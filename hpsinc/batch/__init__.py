"""The levels of one problem at many values of its parameters, in doubles.

This is the method of a single solve with one more axis on its arrays. What is shared is only the
choice of where to sample. Every point has its own search for wells, its own two meshes and its own
second opinion, and a point that fails any of them is left for a single solve.

Terms
    point      One value of each swept parameter.
    group      Points that share one plan. Those that it leaves are halved, and planned for anew.
    probe      A generic point in the middle of a group, at which it is analysed and planned.
    symbol     The node that stands for a swept parameter in the trees. Its value is the probe's.
    pilot      One of a few points on which meshes are tried first.
    stack      The pencils of one mesh at many points.
    snapshot   A point that is solved in full, and whose eigenvectors join a basis for the others.
    settled    Of a point whose levels have the promise of `solve`.

Read in this order:

    settle, group        The halving, and the steps for one group.
    analysis, points     The problem with symbols; the values of its expressions at many points.
    ranges, tails        Interval arithmetic on arrays: over cells, and out to an end.
    meshes, pilots       The meshes of a group.
    pencils, matrices    Their stacks, by the assembly of `hpsinc.sinc`.
    subspace             The lowest eigenpairs of a stack.
    comparison           The errors.
    wells, opinion       What the meshes could have missed, and the counts.
    symmetry             Parity, where it holds at some points only.
"""
