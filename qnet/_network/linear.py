"""Sparse algebra shared by the traffic equations and the analytic methods."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from qnet._types import Flags, Floats

_MOST_SWEEPS = 300
_FEW_LINKS = 200


def solve_feedback(feedback: sparse.sparray, constant: Floats) -> Floats:
    """Solve x = constant + feedback @ x, for non-negative feedback that dies out; NaN if it does not."""
    # Sweeps settle quickly on most shops, where factorising a well-connected one would fill in.
    feedback = feedback if isinstance(feedback, sparse.csr_array) else sparse.csr_array(feedback)
    solution = np.array(constant, dtype=float)
    passed_on = (
        _product(feedback) if len(feedback.data) < _FEW_LINKS and solution.ndim == 1 else feedback.__matmul__
    )
    for _ in range(_MOST_SWEEPS):
        previous, solution = solution, constant + passed_on(solution)
        if previous.tobytes() == solution.tobytes():
            return solution
    from scipy.sparse.linalg import splu

    system = sparse.csc_matrix(sparse.identity(len(constant)) - feedback)
    system.indices, system.indptr = system.indices.astype(np.intc), system.indptr.astype(np.intc)
    try:
        solution = splu(system).solve(np.asarray(constant, dtype=float))
    except RuntimeError:  # it is singular
        solution = np.full(len(constant), np.nan)
    # Rounding must not invent a flow, of either sign, where none can reach.
    return np.where(reachable(feedback.T, constant != 0), solution, 0.0)


def _product(links: sparse.csr_array) -> Callable[[Floats], Floats]:
    """The same sums as `links @ x`, without the checks that take most of a small product's time."""
    count, weights, columns = len(links.indptr) - 1, links.data, links.indices.astype(np.intp)
    rows = np.arange(count).repeat(links.indptr[1:] - links.indptr[:-1])
    return lambda x: np.bincount(rows, weights * x[columns], count).astype(float, copy=False)


def reachable(links: sparse.sparray, starts: Flags) -> Flags:
    """The starts, and all that can be reached from them along links (row to column)."""
    links = sparse.csr_array(links)
    first, targets, weights = links.indptr.tolist(), links.indices.tolist(), links.data.tolist()
    reached, frontier = starts.tolist(), np.flatnonzero(starts).tolist()
    while frontier:
        origin = frontier.pop()
        for link in range(first[origin], first[origin + 1]):
            if weights[link] and not reached[targets[link]]:
                reached[targets[link]] = True
                frontier.append(targets[link])
    return np.array(reached, dtype=bool)


def on_a_loop(links: sparse.sparray) -> Flags:
    from scipy.sparse.csgraph import connected_components

    origin, target = links.nonzero()
    graph = sparse.csr_matrix((np.ones(len(origin)), (origin, target)), shape=links.shape)
    component = connected_components(graph, connection="strong")[1]
    return (np.bincount(component)[component] > 1) | (links.diagonal() > 0)
