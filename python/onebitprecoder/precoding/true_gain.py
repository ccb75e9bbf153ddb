"""The gain that a QAM user really gets, when the true channel is not the one that was precoded for.

On average the antennas send x = sum over the users k of w_k s_k, plus distortion. The vector w_k is
user k's *beam*. Through a channel h_k, that user gets Re(h_k w_k) times its own symbol. So the true
gain is the gain on the known channel, times Re(true h_k w_k) / Re(known h_k w_k).

In OFDM each carrier has its own beams, and that product is averaged over the carriers. The beams
are then given as taps, so that the same product with a channel's taps gives the average.
"""

import math

import numpy as np
from scipy import fft

from ..bindings.blas import serial_blas
from ..signals.ofdm import OfdmGrid
from . import gain, ofdm_layout
from .problem import Problem, Solver

_SPARE_TRIAL_VECTORS = 32  # which average the distortion out
_RIDGE = 1e-5  # for users who are all but parallel
_LEAST_SHARE = 1e-3  # a slicer needs a gain above 0, even if the signal arrives inverted


def zero_forcing_beams(problem: Problem, taps: int) -> np.ndarray:
    """(F, taps, K, N), for a method that aims each reception at its symbol."""
    no_symbols = np.empty((0, problem.grid.carriers if problem.grid else 1, problem.users))
    with serial_blas():
        beams, _ = _zero_forcing(problem, taps, no_symbols)
    return beams


def measured_beams(problem: Problem, send: Solver, taps: int) -> np.ndarray:
    """(F, taps, K, N), fitted to what any other method sends for some trial vectors.

    Most methods send much the same as zero forcing does. Only the difference is fitted, which
    takes far fewer vectors for the same accuracy.
    """
    grid, users, frames = problem.grid, problem.users, problem.frame_count
    S, X = gain.trial(problem, send, 2 * users + _SPARE_TRIAL_VECTORS)
    with serial_blas():
        fit = np.linalg.pinv(S.astype(complex))  # least squares: the beams of any X are fit @ X
        if grid:
            samples = ofdm_layout.unpack_samples(X, grid).astype(complex)
            X = fft.fft(samples, axis=1)[:, grid.bins]
            phasors = _phasors(grid, np.arange(len(S)) % grid.carriers, taps)
            fit = (phasors[:, None] * fit).reshape(taps * users, len(S))
        by_carrier = S.reshape(-1, grid.carriers if grid else 1, users)
        zf_beams, zf_X = _zero_forcing(problem, taps, by_carrier)
        X, zf_X = (each.reshape(frames, len(S), problem.antennas) for each in (X, zf_X))
        scales = _inner_products(X, zf_X) / np.maximum(_inner_products(zf_X, zf_X), 1e-300)
        differences = fit @ (X - scales[:, None, None] * zf_X)
    return scales[:, None, None, None] * zf_beams + differences.reshape(zf_beams.shape)


def _inner_products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a * b.conj()).real.reshape(len(a), -1).sum(axis=1)


def _zero_forcing(problem: Problem, taps: int, S: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Its (F, taps, K, N) beams, and its (F, T, C, N) vectors for (T, C, K) symbols."""
    grid = problem.grid
    if not grid:
        beams = _flat_beams(problem.H)
        return beams[:, None], (S[:, 0] @ beams)[:, :, None]
    beams = np.zeros((problem.frame_count, taps, problem.users, problem.antennas), complex)
    X = np.empty((problem.frame_count, *S.shape[:2], problem.antennas), complex)
    for frame in range(problem.frame_count):
        for carriers, H in ofdm_layout.responses(problem.taps(frame), grid):
            on_carriers = _flat_beams(H)
            beams[frame] += np.tensordot(_phasors(grid, carriers, taps), on_carriers, 1)
            X[frame, :, carriers] = np.einsum("tck,ckn->tcn", S[:, carriers], on_carriers)
    return beams / grid.carriers, X


def _flat_beams(H: np.ndarray) -> np.ndarray:
    """Each user's beam as a row, for (..., K, N) channels."""
    H = H.astype(complex)
    return (gain.inverse_gram(H, _RIDGE) @ H).conj()


def _phasors(grid: OfdmGrid, carriers: np.ndarray | slice, taps: int) -> np.ndarray:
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
