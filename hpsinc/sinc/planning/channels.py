"""The profile of coupled channels: that of their lowest curve.

Where K - E·M is a matrix, its least eigenvalue gives both the slowest decay and the shortest wave.
A stiff channel's own decay, beside its well, is faster than either and must be resolved too.
"""

import numpy as np

from hpsinc.backends.protocol import Array
from hpsinc.expressions.tree import Expr
from hpsinc.problem.coupled.pieces import CoupledPiece
from hpsinc.problem.coupled.samples import ChannelSampler, curves, diagonal_matrices
from hpsinc.sinc.planning.profile import LEAST_WEIGHT, Profile
from hpsinc.sinc.planning.sizes import HUGE


class CoupledProfile(Profile):
    """`potential` and `weight` have the lowest curve's turning energies, and the least mass."""

    def __init__(self, piece: CoupledPiece, reach: float, pieces: int) -> None:
        self._sampler = ChannelSampler(piece)
        super().__init__(piece, reach, pieces)

    @property
    def _sampled_potential(self) -> Expr:
        """Only what the normal form adds to every channel."""
        return self.piece.curvature

    def add(self, y: Array) -> bool:
        if not super().add(y):
            return False
        bare, masses = self._sampler.at(self.y), self._sampler.masses
        common = diagonal_matrices(self.potential[:, None] * np.ones(len(masses)))
        self._samples = bare._replace(potential=bare.potential + common)
        self._excesses: dict[float, list[Array]] = {}
        self.weight = (bare.weight / masses).max(axis=1) * masses.min()
        roots = np.sqrt(np.maximum(bare.weight, LEAST_WEIGHT))
        whole, plain = (
            f.potential / roots[:, :, None] / roots[:, None, :] for f in (self._samples, bare)
        )
        lowest, unit = curves(whole)[:, 0], np.maximum(self.weight, LEAST_WEIGHT)
        with np.errstate(over="ignore"):
            self.potential, self.bare = (
                np.clip(f * unit, -HUGE, HUGE) for f in (lowest, curves(plain)[:, 0])
            )
            energies, vectors = np.linalg.eigh(whole)
            energies[:, 0] = lowest
            weights = np.einsum("yic,yi->cy", np.abs(vectors) ** 2, roots**2)
            potentials = np.maximum(energies.T, lowest) * weights
        self._diagonal_energies = list(np.clip(np.diagonal(whole, 0, -2, -1).real.T, -HUGE, HUGE))
        self._curves = np.clip(potentials, -HUGE, HUGE), weights
        return True

    @property
    def curves(self) -> tuple[Array, Array]:
        return self._curves

    @property
    def _all_turning_energies(self) -> list[Array]:
        return [self.turning_energies, *self._diagonal_energies]

    def excess(self, energy: float) -> Array:
        return self._eigenvalues(energy)[0]

    def upper_curves(self, energy: float) -> list[Array]:
        return [*self._eigenvalues(energy)[1:], *self.channel_excesses(energy)]

    def _eigenvalues(self, energy: float) -> list[Array]:
        """Of the excess, from the least."""
        if energy not in self._excesses:
            self._excesses = {energy: list(curves(self._samples.excess(energy)).T)}
        return self._excesses[energy]

    def channel_excesses(self, energy: float) -> list[Array]:
        return list(np.diagonal(self._samples.excess(energy), 0, -2, -1).real.T)
