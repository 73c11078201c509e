"""One problem over a grid of parameters, in memory. `hpsinc.tables` writes the same to a file.

Read in this order: `run` is `hpsinc.sweep`; `grid` numbers the points; `family` states the problem
at each, and gives the warnings; `points` solves them, together and then one by one; `result` is
what the user gets. `precise` takes shared levels beyond the digits of a double.

Terms
    axis      The values of one parameter.
    point     One value from each axis. Points are numbered with the last axis varying fastest.
    family    The problem as a function of the point, with what is asked of it everywhere.
    chunk     Consecutive points that are offered to `hpsinc.batch` together.
    settled   Of a level that the shared work has found, under the promise of `solve`.
"""
