"""Reference tables over a grid of parameters, computed in parallel and resumable.

These are tables of results. A function given by a table of data is in `expressions/tabulated`.

Read `hpsinc.sweeps` first, which numbers the points and solves them. Then `run` is `hpsinc.table`;
`worker` makes rows, on an executor from `pool`; `storage` is the file, which `locking` keeps to one
writer; `sameness` decides whether a file may be resumed; `table` reads it back.

Terms
    request   The problem, the axes, the indices and the digits. The file's header holds it.
    row       The levels at one point, or the cause of its failure: one line of the file.
"""
