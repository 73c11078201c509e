"""Pictures, with Matplotlib. Each function draws on `ax`, or on a new figure, and returns it.

Read `frame`, which has what all pictures share, and then any one of `spectrum` (with its axis of
energy in `scale`), `convergence`, `audit` and `table`.
"""

from hpsinc.plots.audit import plot_audit
from hpsinc.plots.convergence import plot_convergence
from hpsinc.plots.spectrum import plot_spectrum
from hpsinc.plots.table import plot_table

__all__ = ["plot_audit", "plot_convergence", "plot_spectrum", "plot_table"]
