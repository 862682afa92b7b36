"""Symmetric matrices over the unknowns: a block for each region, and a border that all share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dtrtri

_SMALL_BLOCK = 8  # up to which one call that inverts them all beats one for each triangle


@dataclass(frozen=True, eq=False)
class Curvature:
    """With no blocks, this is a full matrix. Regions meet only through the border."""

    local: np.ndarray  # positions of the unknowns: region × slot
    common: np.ndarray  # positions of those in the border
    blocks: np.ndarray  # region × slot × slot
    cross: np.ndarray  # region × slot × common
    border: np.ndarray  # common × common

    def diagonal(self) -> np.ndarray:
        return self.joined(np.einsum("rkk->rk", self.blocks), np.diag(self.border))

    def joined(self, local: np.ndarray, common: np.ndarray) -> np.ndarray:
        """One vector over the unknowns, from its two parts."""
        vector = np.empty(self.local.size + self.common.size)
        vector[self.local], vector[self.common] = local, common
        return vector

    def times(self, columns: np.ndarray) -> np.ndarray:
        """The product with a matrix that has a row for each unknown."""
        local, common = columns[self.local], columns[self.common]
        product = np.empty(columns.shape)
        product[self.local] = self.blocks @ local + self.cross @ common
        product[self.common] = self.border @ common + np.tensordot(self.cross, local, ((0, 1),) * 2)
        return product

    def plus_diagonal(self, diagonal: np.ndarray) -> "Curvature":
        blocks = self.blocks + diagonal[self.local][:, :, None] * np.eye(self.local.shape[1])
        return replace(self, blocks=blocks, border=self.border + np.diag(diagonal[self.common]))

    def plus_blocks(self, at: np.ndarray, blocks: np.ndarray) -> "Curvature":
        """Add a small matrix for each row of positions `at`, within one region or the border."""
        regions, slots = self.local.shape
        index = self.joined(np.tile(np.arange(slots), (regions, 1)), np.arange(len(self.common)))
        rows, columns = index.astype(int)[at][:, :, None], index.astype(int)[at][:, None]
        if at[0, 0] in self.common:
            border = self.border.copy()
            border[rows, columns] += blocks
            return replace(self, border=border)
        region = self.joined(np.arange(regions)[:, None], np.zeros(len(self.common))).astype(int)
        added = self.blocks.copy()
        first, size = rows[0, 0, 0], at.shape[1]
        if np.array_equal(at, self.local[:, first : first + size]):  # which is much the faster
            added[:, first : first + size, first : first + size] += blocks
        else:
            added[region[at][:, :, None], rows, columns] += blocks
        return replace(self, blocks=added)

    def extended(self, count: int) -> "Curvature":
        """With more shared unknowns after the others, on which nothing depends."""
        size, more = self.local.size + self.common.size, (0, count)
        return replace(
            self,
            common=np.append(self.common, size + np.arange(count)),
            cross=np.pad(self.cross, [(0, 0), (0, 0), more]),
            border=np.pad(self.border, [more, more]),
        )

    def scaled(self, by: np.ndarray) -> "Curvature":
        """Each row and column multiplied by its entry."""
        local, common = by[self.local][:, :, None], by[self.common]
        return replace(
            self,
            blocks=self.blocks * local * local.swapaxes(1, 2),
            cross=self.cross * local * common,
            border=self.border * np.outer(common, common),
        )


class Whitening:
    """A root W of the inverse, W·Wᵀ = H⁻¹, in whose coordinates the loss is round.

    Unknowns that are not `moving`, or that nothing depends on, stay where they are.
    """

    def __init__(self, curvature: Curvature, moving: np.ndarray | None = None) -> None:
        diagonal = curvature.diagonal()
        moving = (diagonal > 0) & (True if moving is None else moving)
        self._scale = moving / np.sqrt(np.where(moving, diagonal, 1))
        self._unit = unit = curvature.scaled(self._scale).plus_diagonal(~moving + 1e-11)
        self._blocks = np.linalg.cholesky(unit.blocks)
        if self._blocks.shape[1] > _SMALL_BLOCK:
            self._blocks = np.array([dtrtri(each, lower=True)[0] for each in self._blocks])
        else:
            self._blocks = np.linalg.inv(self._blocks)
        self._cross = self._blocks @ unit.cross
        rest = unit.border - np.tensordot(self._cross, self._cross, ((0, 1), (0, 1)))
        try:
            root = np.linalg.cholesky(rest)
            self._border = dtrtri(root, lower=True)[0] if root.size else root
            self._border_sizes = self._border.diagonal()
        except np.linalg.LinAlgError:  # rounding, where the blocks explain all of the border
            sizes, directions = np.linalg.eigh(rest)
            self._border_sizes = sizes.clip(1e-11) ** -0.5
            self._border = directions.T * self._border_sizes[:, None]

    @property
    def log_determinant(self) -> float:
        """Of W, where every unknown moves."""
        factors = self._scale, np.einsum("rkk->rk", self._blocks), self._border_sizes
        return float(sum(np.log(each).sum() for each in factors))

    def move(self, round_step: np.ndarray) -> np.ndarray:
        """W·step."""
        common = self._border.T @ round_step[self._unit.common]
        local = round_step[self._unit.local] - self._cross @ common
        return self._scale * self._unit.joined((local[:, None] @ self._blocks)[:, 0], common)

    def gradient(self, gradient: np.ndarray) -> np.ndarray:
        """Wᵀ·gradient."""
        gradient = gradient * self._scale
        local = (self._blocks @ gradient[self._unit.local][:, :, None])[:, :, 0]
        across = self._cross.reshape(local.size, len(self._border))
        common = gradient[self._unit.common] - local.ravel() @ across
        return self._unit.joined(local, self._border @ common)

    def solve(self, columns: np.ndarray) -> np.ndarray:
        """H⁻¹·columns."""
        blocks, across = self.inverse
        found = across @ (across.T @ columns)
        found[self._unit.local] += blocks @ columns[self._unit.local]
        return np.asarray(found)

    def draws(self, normal: np.ndarray) -> np.ndarray:
        """W times each row of `normal`, as columns."""
        roots, across = self._factors
        found = across @ normal.T[self._unit.common]
        found[self._unit.local] += roots @ normal.T[self._unit.local]
        return np.asarray(found)

    def inverse_diagonal(self) -> np.ndarray:
        roots, across = self._factors
        return self._unit.joined((roots**2).sum(axis=2), np.zeros(across.shape[1])) + (
            across**2
        ).sum(axis=1)

    @cached_property
    def inverse(self) -> tuple[np.ndarray, np.ndarray]:
        """H⁻¹ as D + U·Uᵀ: the blocks of D by region, and U as unknown × common."""
        roots, across = self._factors
        return roots @ roots.swapaxes(1, 2), across

    def inverse_blocks(self, at: np.ndarray) -> np.ndarray:
        """The part of H⁻¹ for each row of positions `at`, each within one region or the border."""
        roots, across = self._factors
        own = np.zeros((len(self._scale), roots.shape[2]))
        own[self._unit.local] = roots
        chosen = np.concatenate([own[at], across[at]], axis=-1)
        return chosen @ chosen.swapaxes(1, 2)

    @cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray]:
        unit, roots = self._unit, self._blocks.swapaxes(1, 2)
        across = np.empty((len(self._scale), len(unit.common)))
        across[unit.common] = self._border.T
        across[unit.local] = -roots @ self._cross @ self._border.T
        return roots * self._scale[unit.local][:, :, None], across * self._scale[:, None]
