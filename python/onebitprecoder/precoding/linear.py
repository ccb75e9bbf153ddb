"""Linear precoders x = W s / |W|_F, unquantised, and with "-ob" cut down to their signs."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..bindings import native
from ..bindings.blas import serial_blas
from .method import Method, Problem, Solver


def zero_forcing(H: np.ndarray, noise: float) -> np.ndarray:
    """W = H^H (H H^H)^-1."""
    users, antennas = H.shape
    # Rows of equal length keep a weak user from passing for a lost rank.
    norms = np.linalg.norm(H, axis=1)
    norms[norms == 0] = 1
    rows = H / norms[:, None]
    values, vectors = np.linalg.eigh(rows @ rows.conj().T)
    rank = int((values > 1e-11 * values[-1]).sum())
    if rank < users:
        raise ValueError(
            f"zero forcing needs a channel of full row rank, but H ({users} users, {antennas} "
            f"antennas) has rank {rank}; wf and the nonlinear methods accept it"
        )
    return rows.conj().T @ (vectors / values @ vectors.conj().T / norms)


def regularised_inverse(H: np.ndarray, ridge: float) -> np.ndarray:
    """H^H (H H^H + ridge I)^-1. The least ridge keeps it defined at any rank."""
    gram = H @ H.conj().T
    ridge = max(ridge, 1e-10 * H.shape[1])
    return np.linalg.solve(gram + ridge * np.eye(len(H)), H).conj().T


def wiener(H: np.ndarray, noise: float) -> np.ndarray:
    """W = H^H (H H^H + K sigma^2 I)^-1."""
    return regularised_inverse(H, len(H) * noise)


def matched(H: np.ndarray, noise: float) -> np.ndarray:
    """W = H^H."""
    return H.conj().T


def _prepare(weights: Callable[[np.ndarray, float], np.ndarray], problem: Problem) -> Solver:
    with serial_blas():
        W = weights(problem.H.astype(complex), problem.noise)
        W = (W / (np.linalg.norm(W) or 1)).astype(np.complex64, order="C")
    return lambda S: native.multiply(W, S, problem.team)


METHODS = [
    Method(name + suffix, partial(_prepare, weights), one_bit=bool(suffix), needs_snr=name == "wf")
    for name, weights in (("zf", zero_forcing), ("wf", wiener), ("mrt", matched))
    for suffix in ("", "-ob")
]
