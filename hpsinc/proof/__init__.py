"""Proved enclosures of levels, by Sturm counts in ball arithmetic. Nothing here uses Sinc.

Terms
    path        The interval as *legs* between joints, with its deltas and end conditions.
    window      The energies that one set of steps serves. In `completeness` and `results` it is
                the user's instead: the energies whose levels a list claims to have.
    place       An end of the path, or a joint between two of its legs.
    sliver      A few million ulps around a place, on which the coefficients are only bounded.
    range       A leg without its slivers. On it p, q and w are analytic, and p and w positive.
    flank       One side of a place at which a coefficient is singular; a series crosses it.
    barrier     A stretch on which q - λw is proved positive. It is a *wall* if it reaches an end.
    cut         A point in a barrier, with Dirichlet's or Neumann's condition on each side.
    span        What is kept between two cuts. With its steps and conditions it is a *run*.
    shot        The runs of one pass, which count the levels below any energy of the window.
    mismatch    The Wronskian of a run's solutions from the left and the right: 0 at its levels.

docs/proofs.md has the argument, and lists the modules that it rests on. Read those in this order:
`subject` turns the statement into a path; `course` and `junctions` lay it out at one precision;
`passage` finds its `barriers` at the energies of a window, and steps across what is not cut out
(`bands` does so for the rows of a table); `shots` counts levels, and two counts are the theorem.

The other modules only propose, and the first ones check what they propose. `bracket` has the
`Prover`, which takes hints from `outline` and `outlook`, precisions from `attempts`, and cuts from
`cuts`. With the same shots, `finding` brackets a level and `narrowing` finds its digits; `results`
and `labels` check a saved result, and `completeness` proves that a list lacks no level.
`second` hands a statement to the second prover, `hpsinc.referee`, which takes coupled channels too.
"""
