"""The gain that a QAM user really gets, when the true channel is not the one that was precoded for.

On average the antennas send x = sum over the users k of w_k s_k, plus distortion. The vector w_k is
user k's *beam*. Through a channel h_k, that user gets Re(h_k w_k) times its own symbol. So the true
gain is the gain on the known channel, times Re(true h_k w_k) / Re(known h_k w_k).

In OFDM each carrier has its own beams, and that product is summed over the carriers. The beams are
then given as taps, so that the same product with a channel's taps gives the sum.
"""

import math

import numpy as np
from scipy import fft

from ..bindings.blas import serial_blas
from ..signals.ofdm import OfdmGrid
from . import gain, ofdm_layout
from .problem import Problem, Solver

_SPARE_TRIAL_VECTORS = 32  # which average the distortion out
_LEAST_SHARE = 1e-3  # a slicer needs a gain above 0, even if the signal arrives inverted


def zero_forcing_beams(problem: Problem, taps: int) -> np.ndarray:
    """(F, taps, K, N), for a method that aims each reception at its symbol."""
    H = problem.sampled_carriers.astype(complex)
    with serial_blas():
        beams = gain.inverse_gram(H).conj() @ H.conj()
        if not problem.grid:
            return beams
        phasors = _phasors(problem.grid, problem.sampled_places, taps)
        return (phasors @ beams.reshape(*beams.shape[:2], -1)).reshape(len(H), taps, *H.shape[2:])


def measured_beams(problem: Problem, send: Solver, taps: int) -> np.ndarray:
    """(F, taps, K, N), fitted to what any other method sends for some trial vectors."""
    grid, users = problem.grid, problem.users
    S, X = gain.trial(problem, send, 2 * users + _SPARE_TRIAL_VECTORS)
    with serial_blas():
        fit = np.linalg.pinv(S.astype(complex))  # least squares: the beams are fit @ X
        if grid:
            samples = ofdm_layout.unpack_samples(X, grid).astype(complex)
            X = fft.fft(samples, axis=1)[:, grid.bins]
            phasors = _phasors(grid, np.arange(len(S)) % grid.carriers, taps)
            fit = (phasors[:, None] * fit).reshape(taps * users, len(S))
        beams = fit @ X.reshape(problem.frame_count, len(S), problem.antennas)
    return beams.reshape(problem.frame_count, taps, users, problem.antennas)


def _phasors(grid: OfdmGrid, carriers: np.ndarray, taps: int) -> np.ndarray:
    """(taps, carriers): what each tap adds to the channel on each of those carriers."""
    return np.exp(-2j * math.pi / grid.size * np.outer(np.arange(taps), grid.bins[carriers]))


def shares(beams: np.ndarray, true: np.ndarray, known: np.ndarray) -> np.ndarray:
    """(F, K): each user's gain on the true channel, over its gain on the known one.

    The arrays are (F, L, K, N). The beams have at least as many taps as either channel.
    """
    on_true, on_known = (
        (H * beams[:, : H.shape[1]]).real.sum(axis=3).sum(axis=1) for H in (true, known)
    )
    ratios = np.divide(on_true, on_known, out=np.ones_like(on_true), where=on_known > 0)
    return np.maximum(ratios, _LEAST_SHARE)
