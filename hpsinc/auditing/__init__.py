"""Judging other people's eigenvalues, and the float64 backend's own.

Read in this order: `audit` runs the whole; `listing` gets values and indices from the input, with
`columns`, `names` and `strays`; `references` solves for the truth, and has the tolerance;
`alignment` matches values to levels; `diagnosis` words what is wrong, with `conventions` and
`drift`; `coverage` says whether the list has all the levels; `report` is the result. `doubles` is
the separate audit of hpsinc's own float64 backend.

Terms
    claim       One of the values under audit, as it was written.
    label       The index that the input gives a claim.
    stray       A number in the input outside the list of claims. Each must be accounted for.
    reference   A true level, solved to a few more digits than any claim has.
    misfit      A claim's distance from a level, in level spacings.
    offset      The index of the level that a claim stands for, less the index claimed.
    convention  Another way to state the problem, under which the claims would be right.
    drift       An error that grows smoothly with the index, as that of a discretisation does.
    finding     One sentence of the diagnosis.
"""
