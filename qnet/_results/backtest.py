"""What `backtest` returns."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from qnet._results import export
from qnet._results.forecast import moments_in_words
from qnet._results.sheet import Column, Printable, Sheet, Table, counts, figures, percents


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Backtest(Printable):
    """Forecasts from past moments of a log, scored against what happened."""

    scores: pd.DataFrame
    """For the `forecast` and for the `baseline`, which adds the mean remaining time of the order's job type.

    `coverage` is the share of ends that fell between `p10` and `p90`, and `early` and `late` are the rest.
    They are of the `judged` orders, whose `p90` lies within the log. `error` is the mean distance to the end
    from `p50`, or from the baseline, and `bias` is the same with its sign. Both count up to the log's end.
    `unrefuted` is the share of all the bands that the log does not show to be wrong.
    """
    moments: pd.DataFrame
    """By moment: the `orders` that were forecast, the open ones that were `missed`, and the scores."""
    orders: pd.DataFrame
    """By moment and order: `p10`, `p50`, `p90`, `baseline`, and the true `end`, unless the log lacks it."""
    time_unit: str
    replications: int
    seed: int
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """In JSON's types."""
        facts = {key: getattr(self, key) for key in ("time_unit", "replications", "seed", "notes")}
        tables = {key: export.rows(getattr(self, key)) for key in ("scores", "moments", "orders")}
        return export.for_json(facts | tables)

    def _sheet(self) -> Sheet:
        scores, moments = self.scores, self.moments
        shares = (("in band", "coverage"), ("earlier", "early"), ("later", "late"), ("unrefuted",) * 2)
        overall = [Column("judged", counts(scores["judged"]))]
        overall += [Column(title, percents(scores[key])) for title, key in shares]
        overall += [Column(key, figures(scores[key], 3)) for key in ("error", "bias")]
        by_moment = [Column(key, counts(moments[key])) for key in ("orders", "missed", "judged")]
        by_moment += [Column("in band", percents(moments["coverage"]))]
        by_moment += [
            Column(key.replace("_", "\n"), figures(moments[key], 3)) for key in ("error", "baseline_error")
        ]
        heading = [
            f"{len(self.orders):,} forecasts from {len(moments)} moment{'s' * (len(moments) > 1)}, "
            "each by a shop fitted to the log up to then.",
            f"Each has {self.replications:,} replications, with seed {self.seed}.",
        ]
        tables = [
            Table("moment", moments_in_words(moments.index.to_series()), by_moment),
            Table("method", list(scores.index), overall),
        ]
        return Sheet("", heading, self.time_unit, tables, [self._verdict, *self.notes])

    @property
    def _verdict(self) -> str:
        ours, theirs = self.scores["error"]
        errors, coverage = figures([ours, theirs], 3), self.scores["coverage"].iloc[0]
        band = f"The band from p10 to p90 held {coverage:.0%} of the ends, where it should hold 80%. "
        winner = "better than" if ours < theirs else "no better than"
        return (
            f"{band * bool(coverage >= 0)}With a mean error of {errors[0]} against {errors[1]}, "
            f"the forecast did {winner} adding each job type's mean remaining time."
        )
