"""What lies beyond a cut, as the start of a stiff sweep and of a soft one (§5)."""

from flint import arb, arb_mat, fmpq

from hpsinc.referee.bounds import Bound, FarRegion, NearRegion, Region, constant
from hpsinc.referee.congruence import parted
from hpsinc.referee.matrices import is_positive
from hpsinc.referee.ranges import RealRange, exact
from hpsinc.referee.sweep import InwardSweep, SliverBounds
from hpsinc.referee.system import ChannelSystem, Form, InconclusiveError

_REACHES = (1, 32, 1024)  # a tail is expanded about points these times nearer to the cut than 0 is


def outer_bound(system: ChannelSystem, side: int) -> fmpq | None:
    """A finite end if it is rational, and else a number just outside it; None if infinite."""
    if (place := system.end(side).place) is None:
        return None
    if place.rational is not None:
        return exact(place.rational)
    return (constant(place).lower() if side < 0 else constant(place).upper()).fmpq()


def sweeps_from(
    system: ChannelSystem, form: Form, side: int, cut: fmpq
) -> tuple[InwardSweep, InwardSweep]:
    """The stiff and the soft sweep, at a cut. It fails unless all beyond the cut is bounded."""
    boundary, end = system.end(side), outer_bound(system, side)
    if boundary.place is not None and not side * (constant(boundary.place) - cut) > 0:
        raise InconclusiveError("the cut is not inside the interval")
    if not all(side * (constant(place) - cut) < 0 for place, _ in system.deltas):
        raise InconclusiveError("a delta lies beyond the cut")
    if any(ratio is not None for ratio in boundary.ratios):
        if end is None:
            raise InconclusiveError("it has a Robin or Neumann condition")
        # Robin's condition adds -h·u² to the form at the left end, and h·u² at the right one.
        start = [None if h is None else side * constant(h) for h in boundary.ratios]
        sweeps = InwardSweep(True, start), InwardSweep(False, start)
        for sweep in sweeps:
            sweep.cross_sliver(SliverBounds.of(form, NearRegion(end, cut)))
        return sweeps
    least = _tail(form, side, cut) if end is None else _hardy(form, end, cut)
    return InwardSweep(True, [None] * len(form.p)), InwardSweep(False, least)


def _tail(form: Form, side: int, cut: fmpq) -> list[arb]:
    """If G is positive beyond the cut, so is the form there."""
    for part in _REACHES:
        region = FarRegion(cut, side, (abs(cut) or fmpq(1)) / part)
        for own in dict.fromkeys([form, parted(form, side)]):
            if _is_positive(own, region, [region.bound(row[i]) for i, row in enumerate(own.g)]):
                return [arb(0)] * len(form.p)
    raise InconclusiveError("q - λw is not shown to stay positive")


def _hardy(form: Form, end: fmpq, cut: fmpq) -> list[arb]:
    """Hardy's inequality, in each channel. If p ≥ c·τᵐ and u vanishes near τ = 0, then up to τ = ε

        ∫p·u'² ≥ c·a²·∫τ^(m - 2)·u² + c·a·ε^(m - 1)·u(ε)²,    a = (1 - m)/2.

    If the first term makes G positive, the form is at least the second. Friedrichs' condition
    admits just the limits of such u.
    """
    region, entries, least = NearRegion(end, cut), [], []
    for i, p in enumerate(form.p):
        m = -region.bound(p).power
        c, a = region.in_scale(region.bound(p), 0, -m).lo, exact((1 - m) / 2)
        barrier = Bound(RealRange.at(c * a**2), power=2 - m)
        entries.append(region.sum([region.bound(form.g[i][i]), barrier]))
        least.append(c * a * region.start ** arb(exact(1 - m)))
    if not _is_positive(form, region, entries):
        raise InconclusiveError(
            "Hardy's inequality is not shown to outweigh q - λw; it cannot where q ≤ -1/(4x²), or "
            "where p = x and q = 0"
        )
    return least


def _is_positive(form: Form, region: Region, entries: list[Bound]) -> bool:
    """Whether G, with these entries on its diagonal, is positive throughout, and p, w ≥ 0.

    Row and column i are divided by the root of the scale of entry i, which keeps the signature.
    """
    if not all(region.bound(f).factor.lo >= 0 for f in (*form.p, *form.w)):
        return False

    def scaled(i: int, j: int) -> arb:
        if i == j:
            return entries[i].factor.lo
        scale = entries[i].times(entries[j])
        return region.in_scale(region.bound(form.g[i][j]), scale.rate / 2, scale.power / 2).ball

    channels = range(len(entries))
    return is_positive(arb_mat([[scaled(i, j) for j in channels] for i in channels]))
