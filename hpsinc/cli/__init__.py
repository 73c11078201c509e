"""The `hpsinc` command: arguments in, text out.

Read in this order: `app` dispatches, and turns failures into exit statuses; `commands`,
`quantities`, `plot` and `catalogue` have the commands; `problem` the options that state a problem,
and `options` the other shared ones; `progress` draws on a terminal.

Importing this package loads no NumPy, so that `--help` is quick. A command reaches the solver
through the names of `hpsinc`, which load on first use, or imports what it needs when it runs.
"""

from hpsinc.cli.app import main

__all__ = ["main"]
