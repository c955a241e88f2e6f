"""What a forecast takes from a fitted log: the shop, the open orders, and the moment."""

from typing import Any

from qnet._errors import ShopError
from qnet._studies.forecasts.log_clock import LogClock


class FromLog:
    def __init__(self, fit: Any, orders: Any, now: Any, until: Any) -> None:
        from qnet._studies.forecasts.open_orders import book_at, is_current  # which loads all that fits a log

        fitted, self.clock = fit._inferred, LogClock(fit._inferred)
        history, self.notes = fitted.history, [fit._source]
        self.outside = fitted.model.outside
        if now is None:
            now = getattr(orders, "attrs", {}).get("now")
        time = history.until if now is None else self.clock.log_time(now, "now")
        if orders is None:
            orders = book_at(fitted, time)
            if orders.empty and now is None:
                orders = book_at(fitted, time := float(history.cases["entry"].max()))
                self.notes.append(
                    "No order is open at the log's end, so the forecast is from when its last one came. To "
                    "choose another moment, give --now."
                )
            if orders.empty:
                raise ShopError("no order of the log is open at that moment; give another as now")
        if time < history.until:
            self.notes.append("The shop is fitted to later rows too. A backtest shows what was foreseeable.")
        elif not is_current(fitted, time):
            self.notes.append("The log ends earlier, and no work is taken to have been done since.")
        if fit.explained.get("outside_delay", 0) > 0.5:
            self.notes.append(
                "Fitted delays make up most of the flow time, so the ends rest more on past "
                "lead times than on the present queues."
            )
        self.notes += [fit.findings[0]] * (not fit.agrees)
        stop = None if until is None else float(fitted.shop_time(self.clock.log_time(until, "until")))
        self.arguments = fit.shop, orders, float(fitted.shop_time(time)), stop
