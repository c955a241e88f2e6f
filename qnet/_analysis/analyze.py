"""`qnet.analyze`, and the list of methods."""

import inspect
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from qnet._analysis.exact_cases import poisson_cases
from qnet._analysis.figures import figure_tables, label_tables
from qnet._analysis.flows import station_flows, without_immediate_feedback
from qnet._analysis.method import Method
from qnet._analysis.spread import qna_spread
from qnet._analysis.variability import arrival_scvs
from qnet._errors import ShopError, listing, quote, unknown, warn
from qnet._network.compile import compile_shop, unused_parts
from qnet._network.features import require
from qnet._network.network import Network
from qnet._network.stability import require_stable
from qnet._results.result import Result

# Each is a file in `methods/` that defines METHOD.
METHODS = (
    "qna",
    "rqna",
    "kingman",
    "whitt_heavy",
    "whitt_general",
    "rq",
    "rqna_bandi",
    "qnet",
    "sbd",
    "exact",
    "spectral",
)
_BOUNDS = ("bounds", "daley", "lower", "chen_whitt", "li_goldberg", "goldberg")


def analyze(shop: Any, method: str = "qna", **options: Any) -> Result:
    """Steady-state figures for a Shop or a plain graph, by formula.

    `method` is one of qna, rqna, kingman, whitt_heavy, whitt_general, rq, rqna_bandi, qnet, sbd and exact;
    `options` are that method's own. The result has the tables and columns that `simulate` gives, less the
    intervals. A shop that the method cannot model raises UnsupportedError; an overloaded one, UnstableError.

    >>> import qnet
    >>> line = qnet.example("bottleneck_line")
    >>> round(qnet.analyze(line).wait, 1), round(qnet.analyze(line, "rqna").wait, 1)
    (24.6, 40.1)
    """
    name = method_name(method)
    check_options(name, options)
    result = analyze_network(compile_shop(shop), name, options)
    warn(*result.warnings)
    return result


def method_name(given: object) -> str:
    name = str(given).strip().lower()
    if name in _BOUNDS:
        raise ShopError(f"{quote(given)} is a bound, not an estimate; use qnet.bounds, or the bounds command")
    if name not in METHODS:
        raise ShopError(unknown("unknown method", given, METHODS))
    return name


def find_method(name: str) -> Method:
    return import_module(f"qnet._analysis.methods.{name}").METHOD


def option_names(name: str) -> list[str]:
    return list(inspect.signature(find_method(name).waits).parameters)[1:]


def check_options(name: str, options: Mapping[str, Any]) -> None:
    valid = option_names(name)
    for option in options:
        if option not in valid:
            raise ShopError(f"{name} has no option {quote(option)}; it takes {listing(valid) or 'none'}")


def analyze_network(
    network: Network, name: str, options: Mapping[str, Any], *, flows_are_exact: bool = True
) -> Result:
    method = find_method(name)
    require(network, method.supports, method.title)
    require_stable(network)
    waits = method.waits(network, **options)
    flows = station_flows(network)
    folded = without_immediate_feedback(flows)
    known = poisson_cases(network, flows, folded)
    exact = waits.exact
    if exact is None:
        exact = known.mean_is_exact & np.isclose(waits.mean, known.mean, rtol=1e-6, atol=0)
    spread = waits.spread or qna_spread(folded, arrival_scvs(folded), known.law_is_exact)
    figures = figure_tables(network, waits.mean, spread)
    labels = label_tables(network, figures, exact, spread.exact, flows_are_exact)
    return Result(
        _tables=figures,
        _labels=labels,
        _title=method.title,
        name=network.name,
        time_unit=network.time_unit,
        method=name,
        label=labels.total["wait"].iloc[0],
        notes=(*unused_parts(network), *waits.notes),
        warnings=tuple(waits.warnings),
        details=pd.DataFrame(waits.details, index=figures.stations.index),
    )
