"""Fitting a law to observed times, and the set of laws that the same data could have given."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from qnet import _checks
from qnet._checks import checked_seed, word
from qnet._errors import ShopError, warn
from qnet._fitting.likelihood import FAMILIES, ranked
from qnet._fitting.observations import is_constant, observed, warnings_about
from qnet._results.sheet import Column, Printable, Sheet, Table, figures
from qnet._types import Floats
from qnet.dist import Distribution, Empirical, Gamma

_POOR_FIT = 0.01
_MOST_RESAMPLED = 2e8  # observations, over all resamples


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Printable):
    table: pd.DataFrame
    """By family, best first: `distribution`, `mean`, `scv`, `log_likelihood`, `aic`, `ks` and `ks_p`.

    `ks` is the Kolmogorov–Smirnov distance. Its p-value flatters a fitted law, so heed only a small one.
    """
    observations: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def best(self) -> Distribution:
        """The law with the lowest AIC."""
        return self.table["distribution"].iloc[0]

    def _sheet(self) -> Sheet:
        table = self.table
        columns = [Column(name, figures(table[name])) for name in ("mean", "scv")]
        columns.append(Column("AIC − best", [f"{aic:.1f}" for aic in table["aic"] - table["aic"].min()]))
        columns += [Column("KS", figures(table["ks"], 2)), Column("p", [f"{p:.3f}" for p in table["ks_p"]])]
        heading = f"Maximum likelihood fits to {self.observations:,} observations, best first."
        return Sheet(
            "", [heading], "", [Table("family", list(table.index), columns)], self.notes, self.warnings
        )


@dataclass(frozen=True, eq=False)
class AmbiguitySet:
    family: str
    nominal: Distribution
    """The fit to the data themselves."""
    fits: tuple[Distribution, ...]
    resamples: Floats
    """A row for each fit."""
    seed: int
    warnings: tuple[str, ...]


def fit(times: ArrayLike, families: Iterable[str] | str | None = None) -> Fit:
    """Fit interarrival or service times by maximum likelihood, and rank the families by AIC.

    The families are exponential, gamma, lognormal, weibull, normal, uniform, pareto and hyperexponential.
    Give the times in the order observed, so that a trend or autocorrelation can be warned of.
    """
    data = observed(times)
    wanted = FAMILIES if families is None else [families] if isinstance(families, str) else families
    table, notes = _ranking(data, [word(name, "family", list(FAMILIES)) for name in wanted])
    warnings = [*warnings_about(data, "The data"), *_poor_fit(table, table.index[0], "the data")]
    warn(*warnings)
    return Fit(table, len(data), tuple(notes), tuple(warnings))


def _ranking(data: Floats, families: Iterable[str]) -> tuple[pd.DataFrame, list[str]]:
    candidates, notes = ranked(data, families)
    if not candidates:
        raise ShopError(" ".join(["No family that was asked for fits; choose another.", *notes]))
    rows = [
        (family, law, law.mean, law.scv, likelihood, aic, *stats.kstest(data, cdf, method="asymp"))
        for family, (law, _, cdf), likelihood, aic in candidates
    ]
    columns = ["family", "distribution", "mean", "scv", "log_likelihood", "aic", "ks", "ks_p"]
    return pd.DataFrame(rows, columns=columns).set_index("family"), notes


def _poor_fit(table: pd.DataFrame, family: str, name: str) -> list[str]:
    if table.loc[family, "ks_p"] >= _POOR_FIT:
        return []
    better = table.index[0] if table["ks_p"].iloc[0] >= _POOR_FIT else "empirical"
    return [
        f'The {family} fits {name} poorly (KS distance {table.loc[family, "ks"]:.2f}); try family="{better}".'
    ]


def bootstrap(
    times: ArrayLike, bootstraps: int = 100, *, family: str = "gamma", seed: int | None = None
) -> AmbiguitySet:
    """Resample the times with replacement, and fit each resample.

    `family` is one of those of `fit`, "best" for the one that it ranks first, or "empirical" for no fit.
    """
    result = resampled(observed(times), "the data", bootstraps, family, checked_seed(seed))
    warn(*result.warnings)
    return result


def resampled(
    data: Floats, name: str, bootstraps: Any, family: str, seed: int, stream: int = 0
) -> AmbiguitySet:
    count = _checks.whole(bootstraps, "bootstraps", 1, _MOST_RESAMPLED // len(data))
    family = word(family, "family", [*FAMILIES, "best", "empirical"])
    warnings = warnings_about(data, name[0].upper() + name[1:])
    nominal: Distribution = Empirical(data)
    if family != "empirical":
        table = _ranking(data, FAMILIES if family == "best" else [family])[0]
        family, nominal = table.index[0], table["distribution"].iloc[0]
        if table["ks_p"].iloc[0] < _POOR_FIT:
            warnings += _poor_fit(_ranking(data, FAMILIES)[0], family, name)
    resamples = np.random.default_rng([seed, stream]).choice(data, (count, len(data)))
    fits = [_refitted(resample, family) for resample in resamples]
    if misfits := fits.count(None):
        warnings.append(
            f"The {family} cannot fit {misfits} resamples of {name}, which got a gamma with their moments."
        )
    laws = tuple(
        law or Gamma(mean=row.mean(), sd=row.std()) for law, row in zip(fits, resamples, strict=True)
    )
    return AmbiguitySet(family, nominal, laws, resamples, seed, tuple(warnings))


def _refitted(resample: Floats, family: str) -> Distribution | None:
    if family == "empirical":
        return Empirical(resample)
    try:
        return None if is_constant(resample) else FAMILIES[family][0](resample).distribution
    except ShopError:
        return None
