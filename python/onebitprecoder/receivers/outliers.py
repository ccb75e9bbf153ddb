"""Takes impulses and tones out of the samples that the estimator sees.

Its likelihood is Gaussian, so a single huge sample would outweigh all the pilots. An *outlier* is a
symbol that is far larger than a frame's ordinary large ones. It is shrunk to their size, and then
does no more harm than any wrong symbol. But the flat link has few pilots, and one wrong one would
spoil its gain. So there a pilot that is an outlier is replaced by what the other pilots predict.
"""

import numpy as np
from scipy import fft

_MOST_POWER_RATIO = 6.25  # over the ordinary large symbols; Gaussian noise passes it once in 1e6
_MOST_SHARE = 0.1  # of a frame's symbols, that can be outliers


def without_outliers(
    frames: np.ndarray, positions: np.ndarray, pilots: np.ndarray, is_ofdm: bool
) -> np.ndarray:
    """For (F, T, K) samples and (P, K) pilots.

    `positions` has the symbols' times or carriers, the pilots' first.
    """
    symbols = fft.fft(frames, axis=1)[:, positions] if is_ofdm else frames
    powers = np.square(abs(symbols), dtype=float)
    near_the_peak = powers * _MOST_POWER_RATIO >= powers.max(axis=1, keepdims=True)
    has_lone_peak = near_the_peak.mean(axis=1) <= _MOST_SHARE
    if not has_lone_peak.any():
        return frames
    frames = frames.astype(complex)
    for frame, user in np.argwhere(has_lone_peak):
        samples = frames[frame, :, user]
        values = fft.fft(samples) if is_ofdm else samples
        sizes = abs(values[positions])
        # The pilots count too, as nearly all the data may be idle.
        large = max(np.quantile(sizes, 1 - _MOST_SHARE), np.median(sizes[: len(pilots)]))
        is_outlier = abs(values) ** 2 > _MOST_POWER_RATIO * large**2
        values[is_outlier] *= large / abs(values[is_outlier])
        if not is_ofdm:
            _mend_pilots(values[: len(pilots)], pilots[:, user], is_outlier[: len(pilots)])
        samples[:] = fft.ifft(values) if is_ofdm else values
    return frames


def _mend_pilots(received: np.ndarray, sent: np.ndarray, is_hit: np.ndarray) -> None:
    """In place, with the gain and the offset of those that are not hit."""
    if not is_hit.any() or is_hit.all():
        return
    gains = np.where(is_hit, 0, received / sent)
    turn = np.angle(np.vdot(gains[:-1], gains[1:]))  # from one pilot to the next
    phasors = np.exp(1j * turn * np.arange(len(sent)))
    gain = np.mean((gains / phasors)[~is_hit])
    received[is_hit] = (gain * phasors * sent)[is_hit]
