"""Sparse algebra along the routes, on arrays by frequency, operation and station."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from qnet._analysis.spectral.transforms import Complexes
from qnet._types import Floats, Ints

_MOST_DENSE_OPERATIONS = 24


def route_solvers(
    moves: sparse.coo_array, kept: Complexes
) -> tuple[Callable[[Complexes], Complexes], Callable[[Floats], Complexes]]:
    """Solvers for I − diag(kept) × moves, and for its transpose, at all the frequencies together."""
    frequencies, size = kept.shape
    if size <= _MOST_DENSE_OPERATIONS:
        inverse = np.linalg.inv(np.eye(size) - kept[:, :, None] * moves.toarray())
        return lambda right: inverse @ right, lambda right: inverse.transpose(0, 2, 1) @ right
    from scipy.sparse.linalg import splu

    offsets, diagonal = size * np.arange(frequencies)[:, None], np.arange(frequencies * size)
    ends = tuple(np.append(diagonal, offsets + end).astype(np.intc) for end in (moves.row, moves.col))
    values = np.append(np.ones(len(diagonal)), -kept[:, moves.row] * moves.data)
    factors = splu(sparse.csc_matrix((values, ends)), diag_pivot_thresh=0, relax=1, panel_size=1)

    def solved(right: Complexes, how: str = "N") -> Complexes:
        return np.ascontiguousarray(factors.solve(right.reshape(len(diagonal), -1), how)).reshape(right.shape)

    return solved, lambda right: solved(np.tile(right + 0j, (frequencies, 1, 1)), "T")


def applied(weights: Complexes | Floats, ends: tuple[Ints, Ints], rows: int, values: Complexes) -> Complexes:
    """A sparse matrix times `values`, at each frequency. Its `weights` may differ between frequencies."""
    frequencies, columns, stations = values.shape
    block = np.arange(frequencies)[:, None]
    cells = (ends[0] + rows * block).ravel(), (ends[1] + columns * block).ravel()
    entries = np.broadcast_to(weights, (frequencies, len(ends[0]))).ravel()
    matrix = sparse.coo_array((entries, cells), shape=(frequencies * rows, frequencies * columns))
    return (matrix @ values.reshape(-1, stations)).reshape(frequencies, rows, stations)
