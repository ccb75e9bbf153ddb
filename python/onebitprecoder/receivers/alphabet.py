"""A constellation as the estimator's kernel takes it. lib/receivers/estimate.h has the fields.

Most of the work is the table of weights for the search over a whole frame. With M the number of
turns that map the points onto each other, a sample's *coherence* is the mean of cos(M angle) among
all samples of its radius. The greater the coherence, the more that sample says about the phase.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import ive

from ..signals import Constellation

# How far, on average, receptions of QAM's outermost levels lie beyond those levels.
_OVERSHOOTS = np.array([0, 0.1, 0.2, 0.3, 0.42, 0.56, 0.72, 0.9])
_DEVIATION_RATIO = 1.15  # between neighbouring rows of the weights
_MOST_DEVIATION = 2.0
_MOST_RADIUS = 4.0
_ANGLES = 40  # at which QAM's density is taken, from 0 to 45 degrees
_AXIS_STEP, _AXIS_POINTS = 0.004, 2**13  # of the grid for the density along one axis of QAM
_LEAST_DENSITY = 1e-9  # above the rounding of the FFT
# Even in a clean frame the gain is not exact, so no sample is trusted beyond this.
_MOST_COHERENCE = 0.9


class Alphabet(NamedTuple):
    points: np.ndarray
    levels: np.ndarray
    spacing: float
    symmetry: int
    weights: np.ndarray  # (overshoots, deviations, radii)
    overshoots: np.ndarray
    powers: np.ndarray  # of the receptions without noise, for each overshoot
    deviations: np.ndarray
    radius_step: float


def overshoot_shape(mean: float) -> float:
    """Overshoots of this mean have about a gamma distribution with this shape parameter."""
    return 1 + 2.5 * mean


@cache
def alphabet_of(constellation: Constellation) -> Alphabet:
    points, spacing = constellation.points, constellation.spacing
    symmetry = 4 if constellation.modulation == "qam" else constellation.order
    logs = np.arange(np.log(spacing / 8), np.log(_MOST_DEVIATION), np.log(_DEVIATION_RATIO))
    deviations = np.exp(logs)
    radius_step = min(spacing / 8, 0.05) if constellation.needs_gain else 0.05
    radii = np.arange(radius_step / 2, _MOST_RADIUS, radius_step)
    if constellation.needs_gain:
        levels, overshoots = np.unique(points.real), _OVERSHOOTS
        coherences = [_coherence_of_qam(levels, each, deviations, radii) for each in overshoots]
        powers = np.array([_power_of_qam(levels, each) for each in overshoots])
    else:
        levels, overshoots, powers = np.empty(0), np.zeros(1), np.ones(1)
        coherences = [_coherence_of_circle(points[0], symmetry, deviations, radii)]
    weights = _weights(np.array(coherences))
    return Alphabet(
        points, levels, spacing, symmetry, weights, overshoots, powers, deviations, radius_step
    )


def _weights(coherence: np.ndarray) -> np.ndarray:
    """The w for which the von Mises density exp(w cos(M angle)) has about this coherence."""
    c = coherence.clip(-_MOST_COHERENCE, _MOST_COHERENCE)
    weights = c * (2 - c**2) / (1 - c**2)
    return weights.round(9).astype(np.float32)  # rounded, as denormal numbers would slow the FFT


def _coherence_of_circle(
    point: complex, symmetry: int, deviations: np.ndarray, radii: np.ndarray
) -> np.ndarray:
    """(deviations, radii): the Bessel functions' I_M(x) / I_0(x), with x = r / deviation^2."""
    x = radii / deviations[:, None] ** 2
    return np.cos(symmetry * np.angle(point)) * ive(symmetry, x) / ive(0, x)


def _coherence_of_qam(
    levels: np.ndarray, overshoot: float, deviations: np.ndarray, radii: np.ndarray
) -> np.ndarray:
    """(deviations, radii). The density of a sample is the product of those of its two parts."""
    along_axis = _axis_density(levels, overshoot, deviations)
    angles = (np.arange(_ANGLES) + 0.5) * np.pi / 4 / _ANGLES
    real, imaginary = (
        along_axis[:, np.rint(np.outer(radii, share) / _AXIS_STEP).astype(int)]
        for share in (np.cos(angles), np.sin(angles))
    )
    density = real * imaginary
    return (density * np.cos(4 * angles)).sum(axis=2) / density.sum(axis=2)


def _axis_density(levels: np.ndarray, overshoot: float, deviations: np.ndarray) -> np.ndarray:
    """For each deviation, the density of a real part from 0 upwards, up to a factor.

    Its characteristic function is the product of those of the noiseless part and of the noise.
    """
    w = 2 * np.pi * fft.rfftfreq(_AXIS_POINTS, _AXIS_STEP)
    shape = overshoot_shape(overshoot)
    of_inner_levels = np.cos(np.outer(levels[1:-1], w)).sum(axis=0)
    of_top_level = np.exp(1j * w * levels[-1]) * (1 - 1j * w * overshoot / shape) ** -shape
    of_noise = np.exp(-(np.outer(deviations, w) ** 2) / 2)
    density = fft.irfft((of_inner_levels + 2 * of_top_level.real) * of_noise)
    return np.maximum(density, _LEAST_DENSITY)


def _power_of_qam(levels: np.ndarray, overshoot: float) -> float:
    outer_parts = 4 / len(levels)  # of a sample's two parts
    mean_square = overshoot**2 * (1 + 1 / overshoot_shape(overshoot))
    return 1 + outer_parts * (2 * levels[-1] * overshoot + mean_square)
