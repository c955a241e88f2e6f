"""Indices of dispersion for counts: how bursty a stream is, at each time scale."""

from qnet._analysis.simulated_dispersion import simulated
from qnet._single_queue.dispersion.curve import Dispersion
from qnet._single_queue.dispersion.measured import from_times
from qnet._single_queue.dispersion.modulated import modulated
from qnet._single_queue.dispersion.renewal import renewal

__all__ = ["Dispersion", "from_times", "modulated", "renewal", "simulated"]
