"""Sparse algebra shared by the traffic equations and the analytic methods."""

from itertools import pairwise

import numpy as np
from scipy import sparse

from qnet._types import Flags, Floats

_MOST_SWEEPS = 300
_FEW_LINKS = 32


def solve_feedback(feedback: sparse.sparray, constant: Floats) -> Floats:
    """Solve x = constant + feedback @ x, for non-negative feedback that dies out; NaN if it does not."""
    # Sweeps settle quickly on most shops, where factorising a well-connected one would fill in.
    feedback = feedback if isinstance(feedback, sparse.csr_array) else sparse.csr_array(feedback)
    if (solution := _swept(feedback, constant)) is not None:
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


def _swept_in_python(feedback: sparse.csr_array, constant: list[float]) -> Floats | None:
    """The same sums in the same order. With few links, SciPy's checks would take most of the time."""
    first, columns, weights = (part.tolist() for part in (feedback.indptr, feedback.indices, feedback.data))
    rows = [(row, range(start, stop)) for row, (start, stop) in enumerate(pairwise(first)) if start < stop]
    solution = constant
    for _ in range(_MOST_SWEEPS):
        previous, solution = solution, constant.copy()
        for row, links in rows:
            passed_on = 0.0
            for link in links:
                passed_on += weights[link] * previous[columns[link]]
            solution[row] += passed_on
        if previous == solution:
            return np.array(solution)
    return None


def _swept(feedback: sparse.csr_array, constant: Floats) -> Floats | None:
    solution = np.array(constant, dtype=float)
    if len(feedback.data) < _FEW_LINKS and solution.ndim == 1:
        return _swept_in_python(feedback, solution.tolist())
    for _ in range(_MOST_SWEEPS):
        previous, solution = solution, constant + feedback @ solution
        if previous.tobytes() == solution.tobytes():
            return solution
    return None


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
