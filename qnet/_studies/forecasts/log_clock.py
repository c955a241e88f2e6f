"""Moments as a log gives them, on the log's own clock and on that of the shop fitted to it."""

from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from qnet._errors import ShopError
from qnet._results.dates import dates_to_the_second
from qnet._shop.dates import unit_seconds
from qnet._shop.order_books import moment_option
from qnet._types import Floats
from qnet._units import in_unit

if TYPE_CHECKING:
    from qnet._studies.log_fit.inference import Inferred

_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True)
class LogClock:
    fitted: "Inferred"

    def log_time(self, moment: Any, key: str) -> float:
        """Of a date, or of a time on the shop's clock."""
        clock = self.fitted.events.clock
        with in_unit(self.fitted.shop.time_unit):
            given = moment_option(moment, key)
        if not isinstance(given, datetime):
            return float(self._from_shop(np.array(given)))
        if clock is None:
            raise ShopError(f"{key} is a date, but the log has none; give a time on its own clock")
        return float(clock.time_of((given - _EPOCH).total_seconds() * 1000))

    def _from_shop(self, times: Floats) -> Floats:
        clock, shop = self.fitted.events.clock, self.fitted.shop
        if clock is None or shop.start is None:
            return times - self.fitted.shop_time(0.0)
        seconds = (shop.start - _EPOCH).total_seconds() + times * unit_seconds(shop.time_unit, "a date")
        return clock.time_of(1000 * seconds)

    def on_the_shop(self, log_times: Any) -> pd.Index:
        """As an order book of the shop takes them: dates if it has a start."""
        times = np.asarray(log_times, dtype=float)
        if self.fitted.events.clock is None or self.fitted.shop.start is None:
            return pd.Index(self.fitted.shop_time(times))
        return pd.to_datetime(self.fitted.events.clock.local(times), unit="ms").as_unit("ms")

    def moments(self, shop_times: Floats) -> pd.Index:
        """Dates wherever the log has them, which a shop that counts only working hours has not."""
        clock, shop = self.fitted.events.clock, self.fitted.shop
        if clock is None:
            return pd.Index(shop_times)
        if shop.start is not None:
            return pd.Index(dates_to_the_second(shop_times, shop.start, shop.time_unit))
        is_finite = np.isfinite(shop_times)
        local = clock.local(self._from_shop(np.where(is_finite, shop_times, 0)))
        return pd.Index(dates_to_the_second(np.where(is_finite, local / 1000, np.nan), _EPOCH, "seconds"))
