"""BER curves: scenarios, scheduling, statistics, result files and plots. Needs no GNU Radio."""

from .figures import plot
from .result import Result, snr_at
from .runner import run
from .scenario import Scenario

__all__ = ["Result", "Scenario", "plot", "run", "snr_at"]
