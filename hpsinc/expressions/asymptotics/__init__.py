"""How a tree behaves toward an end of the interval: its limit, and its order of growth.

This is heuristic, since a constant that is zero to 1000 digits is taken for zero. It classifies
ends and says how far out to look for wells. No proof rests on it: the prover has asymptotics of its
own, with remainders, and the two must stay apart.

Read in this order: `scales` has the orders of growth; `transseries` the arithmetic of their sums;
`limits` expands a tree in them, and answers the questions.

Terms
    approach    A way to an end, as x(t) with t → ∞.
    scale       An order of growth, such as t², 1/log t or exp(t² - 3t).
    expansion   A sum of constants times scales, largest first. It ends in a *vague* term unless it
                is exact.
    contest     The later terms of a sum against its first. It is over once the first dominates.
    horizon     The depth, log t, past which every contest is over, so that no zero or well follows.
"""
