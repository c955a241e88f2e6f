"""Plots, with matplotlib (the extra `plot`). Each draws on `ax`, or on a new figure, and returns the Axes."""

from qnet._plots.curves import dispersion, sweep
from qnet._plots.decisions import capacity, contrast
from qnet._plots.designs import optimize
from qnet._plots.forecasts import forecast
from qnet._plots.gantt import gantt
from qnet._plots.graph import shop
from qnet._plots.traces import flow_times, warmup
from qnet._plots.waits import comparison, waiting

__all__ = [
    "capacity",
    "comparison",
    "contrast",
    "dispersion",
    "flow_times",
    "forecast",
    "gantt",
    "optimize",
    "shop",
    "sweep",
    "waiting",
    "warmup",
]
