"""The gain of a QAM frame: its users expect gain * s. The channel and the options fix it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .. import draws
from ..bindings import native
from ..bindings.blas import serial_blas
from ..signals import Constellation
from ..signals.ofdm import OfdmGrid
from . import ofdm_layout
from .problem import Problem, Solver

_TRIAL_VECTORS = 32
_FILLER_CHOICES = 251


class _PowerNeed(NamedTuple):
    """For each frame, the power s^H (H H^H)^-1 s that zero forcing needs for a gain of 1."""

    mean: np.ndarray
    variance: np.ndarray  # over the symbol vectors
    cross_variance: np.ndarray  # the part of that which comes from pairs of users


def inverse_gram(H: np.ndarray, ridge: float) -> np.ndarray:
    """About (H H^H)^-1, for (..., K, N) channels of about unit power."""
    gram = (H @ H.conj().swapaxes(-1, -2)).astype(complex)
    norms = np.sqrt(gram.real.diagonal(0, -2, -1))
    scale = np.divide(1, norms, out=np.zeros_like(norms), where=norms > 1e-15)
    scales = scale[..., :, None] * scale[..., None, :]
    # The ridge gives up on users who are all but parallel, and spares the others.
    return np.linalg.inv(gram * scales + ridge * np.eye(H.shape[-2])) * scales


def _zf_power_need(problem: Problem) -> _PowerNeed:
    H = problem.sampled_carriers.reshape(-1, problem.users, problem.antennas)
    with serial_blas():
        inverse = inverse_gram(H, ridge=1e-3)
    diagonal = inverse.real.diagonal(0, 1, 2)
    diagonal_squares = (diagonal**2).sum(axis=1)
    cross = np.maximum((abs(inverse) ** 2).sum(axis=(1, 2)) - diagonal_squares, 0)
    variance = cross + _energies(problem.constellation).var() * diagonal_squares
    need = _PowerNeed(diagonal.sum(axis=1), variance, cross)
    grid = problem.grid
    if not grid:
        return need
    # The carriers share the power, so their symbols' energies average out.
    need = _PowerNeed(*(each.reshape(problem.frame_count, -1).mean(axis=1) for each in need))
    return _PowerNeed(
        need.mean * grid.carriers / grid.size,
        need.variance * grid.carriers / grid.size**2,
        need.cross_variance * grid.carriers / grid.size**2,
    )


def _energies(constellation: Constellation) -> np.ndarray:
    return abs(constellation.points.astype(complex)) ** 2


def dac_efficiency(phases: int) -> float:
    """The share of zero forcing's gain that a very large array reaches with these DACs."""
    return float(phases * np.sin(np.pi / phases) / (2 * np.sqrt(np.pi)))


def deliverable(problem: Problem, share: float = 1.0) -> np.ndarray:
    """A gain that the DACs can still deliver for the symbol vectors with the most energy.

    The constants give amp-tabu its least SNR for a BER of 1e-4; `share` adapts it to other methods.
    """
    need = _zf_power_need(problem)
    # The smaller the cells, the sooner a vector that falls short is in error.
    if problem.constellation.order == 4:
        deviations = 2.0
    elif problem.constellation.order == 16:
        deviations = 3.7 if problem.phases == 4 else 3.25
    else:
        deviations = 5.6
    rare_need = 0.835 * (need.mean + deviations * np.sqrt(need.variance))
    highest_energy = _energies(problem.constellation).max()
    highest_need = highest_energy * need.mean + 2 * np.sqrt(need.cross_variance)
    power = np.maximum(np.minimum(rare_need, highest_need), 1.15 * need.mean)
    if problem.grid and problem.constellation.order > 16:
        power = np.maximum(power, _peak_share(problem, problem.grid) * need.mean)
    # With many users, more of the antennas' power goes into hitting their cells.
    crowding = max(1 - 0.5 * max(problem.load - 0.125, 0), 0.6)
    efficiency = share * crowding * dac_efficiency(problem.phases)
    return efficiency / np.sqrt(np.where(power > 0, power, 1))


def _peak_share(problem: Problem, grid: OfdmGrid) -> float:
    """The power that the strongest samples of an OFDM symbol need, over the mean.

    Users and taps average the peaks out, and unused bins leave room to flatten them.
    """
    return 0.835 * (1 + 2.5 * grid.occupancy**2 / math.sqrt(problem.users * problem.tap_count))


@lru_cache(maxsize=8)
def _trial_symbols(constellation: Constellation, users: int, count: int) -> np.ndarray:
    """(count, K) symbols, in which each user has each level of each axis equally often."""
    levels = np.resize(np.unique(constellation.points.real), count)
    shuffles = native.draw_gaussian(0, 0, [0], count * users).reshape(count, users)
    return levels[shuffles.real.argsort(axis=0)] + 1j * levels[shuffles.imag.argsort(axis=0)]


def trial(problem: Problem, send: Solver, least_vectors: int) -> tuple[np.ndarray, np.ndarray]:
    """Some fixed (T, K) symbols, and what the method sends for them, frame after frame."""
    grid, frame_count = problem.grid, problem.frame_count
    carriers = grid.carriers if grid else 1
    count = math.ceil(least_vectors / carriers)
    S = _trial_symbols(problem.constellation, problem.users, count * carriers)
    vectors = ofdm_layout.pack_symbols(S.reshape(count, carriers, problem.users)) if grid else S
    return S, send(np.tile(vectors, (frame_count, 1)), np.arange(frame_count).repeat(count))


def measured(problem: Problem, send: Solver) -> np.ndarray:
    """For a method that aims at no gain: the one that fits what it makes of some trial vectors."""
    grid, frame_count = problem.grid, problem.frame_count
    S, X = trial(problem, send, _TRIAL_VECTORS)
    frames = np.arange(frame_count).repeat(len(X) // frame_count)
    if grid:
        samples = ofdm_layout.unpack_samples(X, grid)
        received = ofdm_layout.receptions(problem, grid, samples, frames)
    else:
        received = native.multiply(problem.H, X, frames, problem.execution)
    y = received.view(np.float32).reshape(frame_count, len(S), -1)  # real and imaginary parts
    s = S.view(np.float32).astype(float)
    # An outermost level may overshoot at no cost, so it would bias the fit.
    weights = s * problem.constellation.is_inner(s)
    weights = weights * problem.reachable.repeat(2, axis=1)[:, None]
    ys, ss = (weights * y).sum(axis=(1, 2)), (weights * s).sum(axis=(1, 2))
    return np.maximum(ys / np.maximum(ss, 1e-9), 1e-9)


def with_idle_filled(
    constellation: Constellation, S: np.ndarray, grid: OfdmGrid | None
) -> np.ndarray:
    """Gives each idle user some symbol of about the mean energy, which it will ignore.

    DACs send their full power whatever they are asked for. A method that aims at no gain would
    give an idle user's share to the others, who would then get more than the gain that was tagged.
    """
    is_idle = S == 0
    if grid:  # the carriers that pad a packed symbol are not sent
        is_idle &= ofdm_layout.is_carrier(grid, S.shape[1])
    if not is_idle.any():
        return S
    # Each vector's own symbols pick its fillers, so that they differ from vector to vector.
    weights = _fillers(constellation, S.shape[1])[: S.shape[1]].real
    picks = np.rint(1e3 * abs(((S.real + 0.3 * S.imag) * weights).sum(axis=1, dtype=float)))
    places = picks.astype(int)[:, None] % _FILLER_CHOICES + np.arange(S.shape[1])
    return np.where(is_idle, _fillers(constellation, S.shape[1])[places], S)


@lru_cache(maxsize=8)
def _fillers(constellation: Constellation, count: int) -> np.ndarray:
    errors = abs(_energies(constellation) - 1)
    points = constellation.points[errors < errors.min() + 0.1]
    uniform = draws.generator(0, draws.Purpose.FILLERS, 0).random(count + _FILLER_CHOICES)
    return points[(uniform * len(points)).astype(int)]
