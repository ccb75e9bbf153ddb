"""Takes impulses, tones and a DC offset out of the samples that the estimator sees.

Its likelihood is Gaussian, so a single huge sample would outweigh all the pilots. An *outlier* is a
value that is far larger than a frame's ordinary large symbols. It is shrunk to their size.
The flat link has few pilots, and one wrong one would still spoil its gain. So there a pilot that is
an outlier is replaced by what the other pilots predict.

The data that a receiver gives out come from the samples as they were.
"""

import numpy as np
from scipy import fft

_MOST_POWER_RATIO = 6.25  # over the ordinary large symbols; Gaussian noise passes it once in 1e6
_MOST_SHARE = 0.1  # of a frame's symbols, that can be outliers


def without_outliers(
    frames: np.ndarray, positions: np.ndarray, pilots: np.ndarray, is_ofdm: bool, most_slope: float
) -> np.ndarray:
    """For (F, T, K) samples and (P, K) pilots. It changes no array that it is given.

    `positions` has the symbols' times or carriers, the pilots' first. In OFDM, an outlier may lie
    on any bin, as a carrier offset spreads it onto the carriers. `most_slope` is the flat link's
    largest offset, in radians per symbol.
    """
    values = fft.fft(frames, axis=1) if is_ofdm else frames
    # This quick test picks the few frames that may have outliers.
    powers = np.square(abs(values), dtype=float)
    near_the_peak = powers[:, positions] * _MOST_POWER_RATIO >= powers.max(axis=1, keepdims=True)
    has_lone_peak = near_the_peak.mean(axis=1) <= _MOST_SHARE
    if not has_lone_peak.any():
        return frames
    frames = frames.astype(complex)
    for frame, user in np.argwhere(has_lone_peak):
        shrunk, is_outlier = _shrunk(values[frame, :, user].astype(complex), positions, len(pilots))
        if is_ofdm:
            frames[frame, :, user] = fft.ifft(shrunk)
        else:
            first = slice(len(pilots))
            _mend_pilots(shrunk[first], pilots[:, user], is_outlier[first], most_slope)
            frames[frame, :, user] = shrunk
    return frames


def _shrunk(
    values: np.ndarray, positions: np.ndarray, pilots: int
) -> tuple[np.ndarray, np.ndarray]:
    """One user's values with the outliers shrunk, and flags for those."""
    sizes = abs(values[positions])
    # Nearly all the data may be idle, so a pilot counts too. A small one is the least likely hit.
    of_pilot = np.sort(sizes[:pilots])[(pilots - 1) // 4]
    large = max(np.quantile(sizes, 1 - _MOST_SHARE, method="lower"), of_pilot)
    is_outlier = abs(values) ** 2 > _MOST_POWER_RATIO * large**2
    values[is_outlier] *= large / abs(values[is_outlier])
    return values, is_outlier


def _mend_pilots(
    received: np.ndarray, sent: np.ndarray, is_hit: np.ndarray, most_slope: float
) -> None:
    """In place, with the gain and the offset of those that are not hit."""
    if not is_hit.any() or is_hit.all():
        return
    gains = np.where(is_hit, 0, received / sent)
    turn = np.angle(np.vdot(gains[:-1], gains[1:]))  # per pilot; 0 if no two in a row are left
    phasors = np.exp(1j * np.clip(turn, -most_slope, most_slope) * np.arange(len(sent)))
    gain = np.mean((gains / phasors)[~is_hit])
    received[is_hit] = (gain * phasors * sent)[is_hit]
