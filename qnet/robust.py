"""Designs that hold up when the input data are uncertain, and the worst cases of a single queue."""

from qnet._fitting.distributions import AmbiguitySet, Fit, bootstrap, fit
from qnet._results.sizing import Sizing
from qnet._single_queue.extremal.frank_wolfe import Extremal, Stationarity, extremal, gradient, stationarity
from qnet._single_queue.extremal.laws import mad_bound, mad_law, two_point
from qnet._single_queue.extremal.transient import transient_wait
from qnet._studies.distances import WorstCase, kingman_distance, kingman_worst_case, wasserstein
from qnet._studies.scores import score
from qnet._studies.selection import Selection, select
from qnet._studies.sizing import size
from qnet._studies.uncertainty import Uncertainty, input_uncertainty
from qnet._tables.times_column import read_times

__all__ = [
    "AmbiguitySet",
    "Extremal",
    "Fit",
    "Selection",
    "Sizing",
    "Stationarity",
    "Uncertainty",
    "WorstCase",
    "bootstrap",
    "extremal",
    "fit",
    "gradient",
    "input_uncertainty",
    "kingman_distance",
    "kingman_worst_case",
    "mad_bound",
    "mad_law",
    "read_times",
    "score",
    "select",
    "size",
    "stationarity",
    "transient_wait",
    "two_point",
    "wasserstein",
]
