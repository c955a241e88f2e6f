"""Names for the types that many modules share."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import networkx as nx

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


class HasMean(Protocol):
    """A distribution of qnet's or of scipy's."""

    @property
    def mean(self) -> Any: ...


# A qnet.Shop, or a plain networkx graph with service times on its nodes.
ShopLike: TypeAlias = "nx.DiGraph"
# A constant, a distribution, or a distribution as a shop file spells it.
DistributionLike: TypeAlias = float | HasMean | Mapping[str, Any]
PathLike: TypeAlias = str | os.PathLike[str]
