"""A forecast as one page of HTML. All text passes through `escape`."""

import math
from collections.abc import Iterator
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from qnet._results.forecast import AT_RISK, chances, moments_in_words
from qnet._results.html_page import whole_page
from qnet._results.sheet import figures

if TYPE_CHECKING:
    from qnet._results.forecast import Forecast

_MOST_ROWS, _MOST_STATIONS = 2000, 8
_STYLE = """
main { max-width: 76rem; }
main > p, .shares, .caution, .figures { max-width: 50rem; }
.orders td, .orders th { text-align: left; vertical-align: middle; }
.orders .chance { text-align: right; }
.orders small { display: block; color: var(--grey); font-size: .75rem; }
.orders .plot { width: 100%; min-width: 13rem; }
.orders th.plot span { float: right; }
.orders .places { min-width: 12rem; white-space: normal; }
.band { position: relative; height: 1.3rem; border-left: 1px solid var(--grey); }
.band * { position: absolute; print-color-adjust: exact; }
.band i { top: .35rem; height: .6rem; min-width: 2px; background: var(--tint); }
.band b { top: .2rem; width: 3px; height: .9rem; margin-left: -1px; background: var(--tone); }
.band u { top: 0; height: 100%; border-left: 2px dotted var(--ink); }
tr { --tone: var(--blue); --tint: #a6cee4; }
tr.risk { --tone: #9a6700; --tint: #f6d690; }
tr.late { --tone: var(--red); --tint: #f0bf99; }
tr.risk .chance, tr.late .chance { color: var(--tone); font-weight: 600; }
"""


def page(forecast: "Forecast") -> str:
    title = f"{forecast.name}: forecast" if forecast.name else "Forecast of open orders"
    parts = [f"<h1>{escape(title)}</h1>", *_opening(forecast), *_orders(forecast), *_stations(forecast)]
    return whole_page(title, "\n".join(parts), _STYLE)


def _opening(forecast: "Forecast") -> Iterator[str]:
    orders = forecast.orders
    yield f"<p>{escape(forecast._verdict)}</p>"
    yield f'<p class="aside">{escape(" ".join([forecast._method, *forecast.notes]))}</p>'
    if forecast.warnings:
        text = escape(" ".join(forecast.warnings))
        yield f'<section class="caution"><h3>Take care</h3><p>{text}</p></section>'
    if orders["on_time"].count():
        tiles = {"Open orders": len(orders), "At risk": len(forecast.at_risk)}
        tiles["Expected to be late"] = round((1 - orders["on_time"]).sum())
        cells = (f"<div><dt>{label}</dt><dd>{count:,}</dd></div>" for label, count in tiles.items())
        yield f'<dl class="figures">{"".join(cells)}</dl>'


def _orders(forecast: "Forecast") -> Iterator[str]:
    shown, delays = forecast.orders.iloc[:_MOST_ROWS], forecast._delays(3)
    has_dues, unit = shown["on_time"].notna().any(), escape(forecast.time_unit)
    words = {key: moments_in_words(shown[key]) for key in ("due", "p10", "p50", "p90")}
    words |= {key: chances(shown[key]) for key in ("on_time", "finished")}
    unit_length = 1.0 if isinstance(forecast.now, float) else pd.Timedelta(seconds=1)
    times = {
        key: ((shown[key] - forecast.now) / unit_length).to_numpy() for key in ("due", "p10", "p50", "p90")
    }
    span = np.nanmax(
        [1e-300, *times["p90"][np.isfinite(times["p90"])], *times["p50"][np.isfinite(times["p50"])]]
    )
    last = moments_in_words(shown["p90"][times["p90"] == span])[:1]
    yield "<h2>The orders</h2>"
    yield (
        '<p class="aside">An order ends within its band in eight futures out of ten, and before the mark in '
        f"five.{' The dotted line is its due date.' * bool(has_dues)} "
        f"Waits are means{f', in {unit}' * bool(unit)}.</p>"
    )
    due_titles = '<th class="chance">On time</th><th>Due</th>' * bool(has_dues)
    yield (
        f'<table class="orders"><thead><tr><th>Order</th><th>Now at</th>{due_titles}<th>Likely end</th>'
        f'<th class="plot">Now<span>{"".join(last)}</span></th><th>Will wait most at</th></tr></thead><tbody>'
    )
    for row, (order, job, at, on_time) in enumerate(shown[["job", "at", "on_time"]].itertuples()):
        due, p10, p50, p90, chance, finished = (column[row] for column in words.values())
        kind = ' class="late"' if on_time < 0.5 else ' class="risk"' if on_time < AT_RISK else ""
        doubt = f"<small>finishes in {finished} of futures</small>" * (finished != "100%")
        places = ", ".join(f"{escape(place)}&nbsp;({figures([time], 2)[0]})" for place, time in delays[order])
        promise = f'<td class="chance">{chance}</td><td>{due}</td>' * bool(has_dues)
        yield (
            f"<tr{kind}><td>{escape(str(order))}<small>{escape(str(job))}</small></td>"
            f"<td>{'not begun' if pd.isna(at) else escape(at)}</td>{promise}"
            f"<td>{p50}<small>{p10} to {p90}</small>{doubt}</td>"
            f'<td class="plot">{_band(*(own[row] / span for own in times.values()))}</td>'
            f'<td class="places">{places}</td></tr>'
        )
    yield "</tbody></table>"
    if len(shown) < len(forecast.orders):
        yield f"<p>The first {_MOST_ROWS:,} orders are shown. A spreadsheet holds them all.</p>"


def _band(due: float, *percentiles: float) -> str:
    """Each is a share of the width."""
    low, middle, high = (1.0 if math.isnan(share) else min(share, 1.0) for share in percentiles)
    mark = f'<u style="left:{max(due, 0):.1%}"></u>' * bool(due <= 1)
    band = f'<i style="left:{low:.1%};width:{high - low:.1%}"></i><b style="left:{middle:.1%}"></b>'
    return f'<div class="band">{band}{mark}</div>'


def _stations(forecast: "Forecast") -> Iterator[str]:
    orders = forecast.at_risk if len(forecast.at_risk) else forecast.orders
    waits = forecast.waits[forecast.waits.index.get_level_values("order").isin(orders.index)]
    sums = waits.groupby(level="station", sort=False)[["travel", "wait"]].sum()
    places = [(f"way to {name}", time) for name, time in sums["travel"].items()] + list(sums["wait"].items())
    places.sort(key=lambda place: -place[1])
    if not (total := sum(time for _, time in places)):
        return
    whose = "the orders at risk" if len(forecast.at_risk) else "the orders"
    yield f"<h2>Where {whose} will wait</h2>"
    yield '<p class="aside">Each place’s share of their waiting and travel.</p>'
    yield '<div class="shares">'
    for name, time in (place for place in places[:_MOST_STATIONS] if place[1] > 0):
        yield f'<span>{escape(str(name))}</span><span><i style="width:{time / places[0][1]:.1%}"></i></span>'
        yield f"<b>{time / total:.0%}</b>"
    yield "</div>"
