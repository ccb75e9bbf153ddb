"""Takes impulses, tones and a DC offset out of the samples that the estimator sees.

Its likelihood is Gaussian, so a single huge sample would outweigh all the pilots. An *outlier* is a
value that is far larger than a frame's ordinary large symbols.

On the flat link an outlier is an impulse, and is shrunk to their size. That link has few pilots,
and one wrong one would still spoil its gain. So a pilot that is an outlier is replaced by what the
other pilots predict.

In OFDM an outlier on any bin may be a tone. A tone between two bins leaks into all the others, so
its frequency is found, and the whole tone is subtracted. That does harm if the outlier is a part of
a wider signal, so the estimator also tries the samples as they came.

The data that a receiver gives out come from the samples as they were.
"""

import numpy as np
from scipy import fft

_MOST_POWER_RATIO = 6.25  # over the ordinary large symbols; Gaussian noise passes it once in 1e6
_MOST_SHARE = 0.1  # of a frame's symbols, that can be outliers
_MOST_TONES = 4  # that are subtracted from one OFDM symbol


def without_outliers(
    frames: np.ndarray, positions: np.ndarray, pilots: np.ndarray, is_ofdm: bool, most_slope: float
) -> np.ndarray:
    """For (F, T, K) samples and (P, K) pilots. With no outliers, it returns `frames` itself.

    `positions` has the symbols' times or carriers, the pilots' first. `most_slope` is the flat
    link's largest offset, in radians per symbol.
    """
    values = fft.fft(frames, axis=1) if is_ofdm else frames
    # This quick test picks all frames that have outliers, and a few more.
    powers = np.square(abs(values), dtype=float)
    near_the_peak = powers[:, positions] * _MOST_POWER_RATIO >= powers.max(axis=1, keepdims=True)
    has_lone_peak = near_the_peak.mean(axis=1) <= _MOST_SHARE
    if not has_lone_peak.any():
        return frames
    frames = frames.astype(complex)
    for frame, user in np.argwhere(has_lone_peak):
        samples = frames[frame, :, user]
        if is_ofdm:
            samples[:] = _without_tones(samples, positions, len(pilots))
        else:
            ordinary = _ordinary_size(samples[positions], len(pilots))
            is_hit = _are_outliers(samples[: len(pilots)], ordinary)
            samples[:] = _shrunk(samples, ordinary)
            _mend_pilots(samples[: len(pilots)], pilots[:, user], is_hit, most_slope)
    return frames


def _without_tones(samples: np.ndarray, positions: np.ndarray, pilot_count: int) -> np.ndarray:
    """For one user's OFDM symbol. Outliers that remain on the carriers are shrunk."""
    for tones in range(_MOST_TONES + 1):
        spectrum = fft.fft(samples)
        ordinary = _ordinary_size(spectrum[positions], pilot_count)
        if tones == _MOST_TONES or not _are_outliers(spectrum, ordinary).any():
            break
        samples = samples - _strongest_tone(samples)
    spectrum[positions] = _shrunk(spectrum[positions], ordinary)
    return fft.ifft(spectrum)


def _strongest_tone(samples: np.ndarray) -> np.ndarray:
    """The tone that fits best: the peak of a padded DFT, refined by least squares."""
    padding, steps = 8, 3
    times = np.arange(len(samples)) - (len(samples) - 1) / 2
    spectrum = fft.fft(samples, padding * len(samples))
    frequency = 2 * np.pi * abs(spectrum).argmax() / len(spectrum)  # in radians per sample
    for _ in range(steps):
        steady = samples * np.exp(-1j * frequency * times)
        frequency += (np.sum(times * steady) / steady.mean()).imag / np.sum(times**2)
    tone = np.exp(1j * frequency * times)
    return np.mean(samples / tone) * tone


def _ordinary_size(symbols: np.ndarray, pilot_count: int) -> float:
    """Of the large ones among a user's symbols, of which the pilots come first.

    Nearly all the data may be idle, so it is no less than the lower quartile of the pilots. That
    one is clean unless three quarters of them are hit.
    """
    of_all = np.quantile(abs(symbols), 1 - _MOST_SHARE, method="lower")
    return float(max(of_all, np.quantile(abs(symbols[:pilot_count]), 0.25, method="lower")))


def _are_outliers(values: np.ndarray, ordinary: float) -> np.ndarray:
    return abs(values) ** 2 > _MOST_POWER_RATIO * ordinary**2


def _shrunk(values: np.ndarray, ordinary: float) -> np.ndarray:
    is_outlier = _are_outliers(values, ordinary)
    return np.where(is_outlier, ordinary * np.exp(1j * np.angle(values)), values)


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
