"""The `hpsinc` command: arguments in, text out. The solver is imported only when it is needed."""

from hpsinc.cli.app import main

__all__ = ["main"]
