"""The chart of the speed benchmark: a row a shop, a mark a simulator."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import median

from peers.shops import SHOPS
from peers.tools import TOOLS

MARKS = {
    "qnet": ("#0072b2", "o"),
    "cimba-events": ("#7a3500", "P"),
    "cimba": ("#d55e00", "s"),
    "line": ("#e69f00", "D"),
    "qnet-simpy": ("#56b4e9", "o"),
    "simpy": ("#009e73", "^"),
    "ciw": ("#cc79a7", "v"),
}


def draw(rates: Mapping[tuple[str, str], Sequence[float]], path: Path) -> None:
    """`rates` is by shop and tool. Marks, as a bar's length means nothing on a logarithmic axis."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter, NullFormatter

    shops = list(dict.fromkeys(shop for shop, _ in rates))
    figure = Figure(figsize=(8.5, 1.5 + 0.45 * len(shops)), layout="constrained")
    axes = figure.subplots()
    for place, (tool, (color, marker)) in enumerate(MARKS.items()):
        rows = {shops.index(shop) + 0.16 * (place % 3 - 1): r for (shop, t), r in rates.items() if t == tool}
        if rows:
            axes.hlines(list(rows), list(map(min, rows.values())), list(map(max, rows.values())), color)
            middles = list(map(median, rows.values()))
            axes.plot(middles, list(rows), marker, color=color, label=TOOLS[tool].title)
    axes.set(xscale="log", ylim=(len(shops) - 0.5, -0.5))
    axes.set_xlabel("Station visits per CPU second: median and range")
    axes.set_yticks(range(len(shops)), [SHOPS[shop].title for shop in shops])
    axes.xaxis.set(major_formatter=EngFormatter(), minor_formatter=NullFormatter())
    axes.tick_params(which="both", length=0)
    axes.grid(axis="x", color="0.85")
    axes.spines[:].set_visible(False)
    for row in range(0, len(shops), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="0.96", zorder=0)
    figure.legend(loc="outside upper center", ncols=4, frameon=False, handletextpad=0)
    path.parent.mkdir(parents=True, exist_ok=True)
    # Text stays text, and no date or random id changes from one run to the next.
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "qnet"}):
        figure.savefig(path, metadata={"Date": None} if path.suffix == ".svg" else None)
