"""The paper's error analysis: safety margin, its SEP bound, and exact error probabilities.

Throughout, `received` holds noiseless receptions H x, and `symbols` the wanted symbols in the same
shape. Only a symbol's phase counts, and a symbol of 0 is an idle user.
"""

from typing import Any

import numpy as np
from scipy.special import ndtr, owens_t

from . import checks, psk


def noise_variance(snr_db: float, power: float = 1.0) -> float:
    """sigma^2 = P / SNR."""
    return checks.power(power) * 10 ** (-checks.snr_db(snr_db) / 10)


def safety_margin(received: Any, symbols: Any, order: int = 8) -> np.ndarray:
    """alpha = Re z - |Im z| cot(pi / M), z = y conj(s), for each reception; inf if idle."""
    return psk.margins(*_paired(received, symbols), checks.order(order))


def sep_bound(margin: Any, order: int, snr_db: float, power: float = 1.0) -> np.ndarray:
    """Corollary 1: SEP <= 2 Q(alpha sin(pi / M) sqrt(2) / sigma). Over 1 for a negative margin."""
    depth = np.asarray(margin, float) * np.sin(np.pi / checks.order(order))
    if np.isnan(depth).any():
        raise ValueError("margin must not hold NaN")
    return 2 * ndtr(-depth / _deviation(snr_db, power))


def exact_sep(
    received: Any, symbols: Any, order: int, snr_db: float, power: float = 1.0
) -> np.ndarray:
    """Each reception's symbol error probability, with the noise integrated; 0 if idle."""
    order = checks.order(order)
    return ExpectedLoss(*_paired(received, symbols), 1 - np.eye(order)).at(snr_db, power)


def exact_ber(
    received: Any, symbols: Any, order: int, snr_db: float, power: float = 1.0
) -> np.ndarray:
    """Each reception's expected share of wrong bits, with the noise integrated; 0 if idle.

    Symbols carry the Gray labels of exp(j 2 pi n / M). A constellation with a phase offset must be
    turned back first, together with the receptions.
    """
    order = checks.order(order)
    y, s = _paired(received, symbols)
    if (abs(s**order - abs(s)) > 1e-3).any():
        raise ValueError(
            f"symbols must lie at multiples of 360/{order} degrees for their labels to be known; "
            "turn symbols and received back by the phase offset"
        )
    return ExpectedLoss(y, s, bit_loss(order)).at(snr_db, power)


def bit_loss(order: int) -> np.ndarray:
    """[n, m]: the share of bits that are wrong when position n is sent and m is decided."""
    labels = psk.gray_labels(order)
    return psk.wrong_bits(labels[:, None], labels) / psk.bits_per_symbol(order)


class ExpectedLoss:
    """The mean of loss[sent, decided] over the noise, for any SNR.

    Start from the loss of the noiseless decision. Each decision edge, at an angle psi from the
    reception, adds the jump in loss across it times the chance that noise turns the phase that
    far: Q(h) / 2 + T(h, cot psi), with h the distance to the edge's line in noise deviations and
    T Owen's function. The opposite edge has the same h and the other sign of T, so the two share
    one evaluation.
    """

    def __init__(self, received: np.ndarray, symbols: np.ndarray, loss: np.ndarray) -> None:
        order, half = len(loss), len(loss) // 2
        self._shape = received.shape
        s = symbols.ravel()
        z = received.ravel().astype(complex) * s.conj()
        slip = psk.nearest_position(z, order)
        sent = psk.nearest_position(s, order)
        lines = np.arange(half)
        offset = np.angle(z * np.exp(-2j * np.pi * np.arange(order) / order)[slip])
        psi = np.clip((2 * lines + 1) * np.pi / order - offset[:, None], 1e-15, np.pi - 1e-15)
        distance = abs(z)[:, None] * np.sin(psi)

        around = loss[sent[:, None], ((sent + slip)[:, None] + np.arange(order + 1)) % order]
        around[s == 0] = 0
        jump = np.diff(around).round(12)
        ahead, behind = jump[:, :half], -jump[:, half:]
        self._noiseless = around[:, 0]
        q, t = np.nonzero(ahead + behind), np.nonzero(ahead - behind)
        self._q = q[0], (ahead + behind)[q] / 2, distance[q]
        excess = distance**2 - distance.min(axis=1, keepdims=True) ** 2
        self._t = t[0], (ahead - behind)[t], distance[t], 1 / np.tan(psi[t]), excess[t]

    def at(self, snr_db: float, power: float = 1.0) -> np.ndarray:
        deviation, size = _deviation(snr_db, power), len(self._noiseless)
        owner, weight, distance = self._q
        total = self._noiseless + np.bincount(owner, weight * ndtr(-distance / deviation), size)
        # An edge that is e^-25 times less likely to be crossed than the nearest one is left out.
        near = self._t[-1] < 50 * deviation**2
        owner, weight, distance, slope = (column[near] for column in self._t[:-1])
        h = np.minimum(distance / deviation, 40)
        total += np.bincount(owner, weight * owens_t(h, slope), size)
        return total.clip(0, 1).reshape(self._shape)


def _deviation(snr_db: float, power: float) -> float:
    """The noise's standard deviation along one axis, kept above 0."""
    return max((noise_variance(snr_db, power) / 2) ** 0.5, 1e-100)


def _paired(received: Any, symbols: Any) -> tuple[np.ndarray, np.ndarray]:
    y, s = checks.numbers("received", received), checks.numbers("symbols", symbols)
    if y.shape != s.shape:
        raise ValueError(f"received and symbols must have one shape, got {y.shape} and {s.shape}")
    s = s.astype(complex)
    return y.astype(complex), s / np.where(s == 0, 1, abs(s))
