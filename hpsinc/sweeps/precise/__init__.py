"""More digits for levels that `hpsinc.batch` has settled in doubles, still for many points at once.

A count has borne out each of those levels. Here a few neighbouring points share an analysis and
meshes that are planned for the digits asked. Each level is refined on two of them, which must agree
with each other and with the double, and the search for wells is made again for the finer mesh.

Read in this order: `groups` has that argument; `meshes` solves one mesh; `sampling` assembles its
pencils in balls; `stack` refines their eigenpairs, in the arithmetic of `limbs`.

Terms
    stack     The pencils of one mesh at several points.
    limb      One digit of a long number, in base 2^20.
"""
