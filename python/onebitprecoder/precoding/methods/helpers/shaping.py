"""Spectral shaping for amp: the weight that it uses, the gain that it gives up, and its settings.

docs/spectrum.md says how the constants were found.
"""

import math

import numpy as np

from ....signals import Constellation
from ....signals.ofdm import OfdmGrid
from ...method import OptionValues
from ...problem import Problem
from .amp_settings import AmpSettings, Coupling, preset, steadied


def check(grid: OfdmGrid | None, options: OptionValues) -> None:
    if not options["shaping"]:
        return
    if not grid:
        raise ValueError("shaping keeps bins of an OFDM symbol quiet; set fft_size, such as 512")
    if not len(grid.quiet_bins):
        raise ValueError(f"shaping needs unused bins, and all {grid.size} carry symbols")


def weight_in_use(problem: Problem, shaping: float) -> float:
    """It levels off where more weight would cost the users much, and gain the spectrum nothing."""
    grid = problem.grid
    assert grid
    quiet_share = len(grid.quiet_bins) / grid.size
    # The quiet bins and the users compete for the same bits of the DACs.
    demand = problem.load * quiet_share / math.sqrt(1 - quiet_share)
    users_limit = _room(problem.constellation) * (problem.phases / 4) ** 1.5 / demand
    # Beyond this one, message passing no longer settles.
    stable_limit = (250 if problem.phases == 4 else 110) * math.sqrt(grid.occupancy / quiet_share)
    weight = shaping / math.hypot(1, shaping / min(users_limit, max(stable_limit, 60)))
    return max(weight, 1e-4)  # less does nothing, and would be lost in rounding


def _room(constellation: Constellation) -> float:
    """It grows as the squared distance from a point to its decision edges."""
    if constellation.needs_gain:
        return 7.5 * constellation.spacing**2
    return 6 * math.sin(math.pi / max(constellation.order, 4)) ** 2


def settings_for(
    problem: Problem, coupling: Coupling, weight: float
) -> tuple[AmpSettings, AmpSettings]:
    """The quick ones, and the careful ones."""
    quick, careful = (preset(name, problem, coupling) for name in ("shaped", "careful shaped"))

    def shaped(settings: AmpSettings) -> AmpSettings:
        # A light weight does little to harden the beliefs, so reinforcement must do more.
        reinforcement = settings.last_reinforcement + 0.2 / (1 + weight / 2)
        return settings._replace(shaping=weight, last_reinforcement=reinforcement)

    if problem.constellation.needs_gain:
        careful = steadied(problem, careful)
    return shaped(quick), shaped(careful)


def backoff_db(problem: Problem, options: OptionValues) -> float:
    """The signs that keep the spectrum quiet add nothing to the users' gain."""
    if not options["shaping"] or not problem.grid:
        return 0.0
    weight = weight_in_use(problem, options["shaping"])
    slope = {4: 0.41, 8: 0.32, 16: 0.26}[problem.phases]
    return slope * math.sqrt(_distortion_in_quiet_bins(problem.grid)) * math.log1p(weight / 2)


def _distortion_in_quiet_bins(grid: OfdmGrid) -> float:
    """As a share of all that one-bit DACs would add to a Gaussian signal, by the arcsine law."""
    spectrum = np.zeros(grid.size)
    spectrum[grid.bins] = 1 / grid.carriers
    correlation = np.fft.ifft(spectrum, norm="forward")
    parts = correlation.view(float).clip(-1, 1)
    distortion = np.fft.fft((np.arcsin(parts) - parts).view(complex)).real.clip(0)
    return float(distortion[grid.quiet_bins].sum() / distortion.sum())
