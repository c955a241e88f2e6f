"""The designs among which a study chooses, as a grid or a list, and which of them lie near each other."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from qnet._errors import ShopError, quote
from qnet._types import Flags, Floats

Design = tuple[int, ...]  # its position along each axis of a grid, or in a list

_NEIGHBOURS_A_KEY = 4


def value_lists(values: Any) -> dict[str, Sequence[Any]]:
    if not isinstance(values, Mapping) or not values:
        raise ShopError('values must map parameters to lists, as in {"stations.s5.servers": [1, 2, 3]}')
    lists: dict[str, Sequence[Any]] = {}
    for path, given in values.items():
        is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
        name = _name(path)
        lists[name] = given if isinstance(given, range) else list(given) if is_list else []
        if not lists[name]:
            raise ShopError(f"{quote(name)} needs a list of one or more values, not {quote(given)}")
    return lists


def space_of(values: Any) -> "Space":
    if isinstance(values, pd.DataFrame):
        values = values.to_dict("records")
    if isinstance(values, Mapping | str) or not isinstance(values, Iterable):
        return Grid(value_lists(values))
    listed = list(values)
    if not listed:
        raise ShopError("values lists no designs; give at least one dict of values")
    for number, design in enumerate(listed, 1):
        if not isinstance(design, Mapping):
            cause = f'must be a dict, such as {{"stations.s5.servers": 2}}, not {quote(design)}'
            raise ShopError(f"design {number} of values {cause}")
    return Listed(listed)


class Grid:
    """Every combination, of which there may be too many to list."""

    def __init__(self, lists: Mapping[str, Sequence[Any]]) -> None:
        self._lists = {name: _in_order(values) for name, values in lists.items()}
        self._sizes = np.array([len(values) for values in self._lists.values()])
        self.size = math.prod(self._sizes.tolist())

    def values(self, design: Design) -> dict[str, Any]:
        return {name: values[at] for (name, values), at in zip(self._lists.items(), design, strict=True)}

    def all(self) -> list[Design]:
        return list(itertools.product(*map(range, self._sizes)))

    def sample(self, count: int, rng: np.random.Generator) -> list[Design]:
        """The corners come first: where few designs can keep up, the one with most of everything can."""
        ends = [np.zeros_like(self._sizes), self._sizes - 1]
        return [
            self.nearest(place) for place in (*ends, *rng.integers(self._sizes, size=(count, len(ends[0]))))
        ]

    def place(self, design: Design) -> Floats:
        return np.array(design, dtype=float)

    def nearest(self, place: Floats) -> Design:
        return tuple(
            min(max(round(at), 0), size - 1)
            for at, size in zip(place.tolist(), self._sizes.tolist(), strict=True)
        )

    def spans(self) -> Floats:
        return self._sizes.astype(float)

    def neighbours(self, design: Design, rng: np.random.Generator) -> list[Design]:
        """A step along one axis; and a step along each of two, which trades one thing for another."""
        steps, here = np.identity(len(design)), self.place(design)
        moves = [*steps, *-steps]
        for one, other in rng.integers(len(moves), size=(_NEIGHBOURS_A_KEY * len(design), 2)):
            moves.append(moves[one] + moves[other])
        return [self.nearest(here + move) for move in moves]


class Listed:
    """Designs one by one. Each key is an axis, along which numbers lie in order and other values apart."""

    def __init__(self, designs: Sequence[Mapping[Any, Any]]) -> None:
        self._designs, self.size = designs, len(designs)

    def values(self, design: Design) -> dict[str, Any]:
        return {_name(path): value for path, value in self._designs[design[0]].items()}

    def all(self) -> list[Design]:
        return [(number,) for number in range(self.size)]

    def sample(self, count: int, rng: np.random.Generator) -> list[Design]:
        return [(number,) for number in rng.choice(self.size, min(count, self.size), replace=False).tolist()]

    def place(self, design: Design) -> Floats:
        return self._axes[0][:, design[0]]

    def nearest(self, place: Floats) -> Design:
        return (int(self._distances(place).argmin()),)

    def spans(self) -> Floats:
        return self._axes[0].max(axis=1) + 1

    def neighbours(self, design: Design, rng: np.random.Generator) -> list[Design]:
        distances = self._distances(self.place(design))
        count = min(_NEIGHBOURS_A_KEY * len(self._axes[0]) + 1, self.size)
        near = np.flatnonzero(distances <= np.partition(distances, count - 1)[count - 1])
        near = rng.permutation(near)  # among equally near ones, none is favoured
        return [(number,) for number in near[np.argsort(distances[near], kind="stable")][:count].tolist()]

    def _distances(self, place: Floats) -> Floats:
        places, is_ordered = self._axes
        gaps = (places - place[:, None]) ** 2
        gaps[~is_ordered] = gaps[~is_ordered] > 0.25
        return gaps.sum(axis=0)

    @cached_property
    def _axes(self) -> tuple[Floats, Flags]:
        """By axis and design, the rank of its value; and by axis, whether ranks are in order."""
        axes: list[Sequence[Any]] = []
        for key in dict.fromkeys(key for design in self._designs for key in design):
            values: list[Any] = [design.get(key) for design in self._designs]
            are_rows = all(isinstance(v, tuple | list) and len(v) == len(values[0]) > 0 for v in values)
            axes += zip(*values, strict=True) if are_rows else [values]  # such as (1, 2, 1) for three buffers
        axes = axes or [[0] * self.size]
        is_ordered = [_are_numbers(values) for values in axes]
        ranks = [
            np.unique(np.array(values, float) if ordered else list(map(_label, values)), return_inverse=True)[
                1
            ]
            for values, ordered in zip(axes, is_ordered, strict=True)
        ]
        return np.array(ranks, dtype=float), np.array(is_ordered)


Space = Grid | Listed


def _name(path: Any) -> str:
    return ".".join(map(str, path)) if isinstance(path, tuple) else str(path)


def _label(value: Any) -> str:
    """Not a function's address, by which the order would differ from one process to the next."""
    return getattr(value, "__qualname__", None) or repr(value)


def _are_numbers(values: Iterable[Any]) -> bool:
    return all(isinstance(value, Real) for value in values)


def _in_order(values: Sequence[Any]) -> Sequence[Any]:
    return sorted(set(values)) if not isinstance(values, range) and _are_numbers(values) else values
