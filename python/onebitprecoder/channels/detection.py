"""Whether uplink pilots that should come on time are really there.

The received samples are correlated with each cyclic shift, or *lag*, of the pilots' chirp. Each
user has some lags of its own. The spare lags hold only noise, unless the pilots came at the wrong
time.
"""

import numpy as np
from scipy.special import fdtri

_FALSE_ALARMS = 1e-6  # the chance that noise passes for a user
_MOST_THRESHOLD = 10.0  # with very few spare lags, that chance would let no user through
_MOST_LEAKAGE = 0.05  # the power in a spare lag, over that of a typical user
_ROUNDING = 1e-12  # relative to the strongest user
_FADING_MARGIN = 3.0  # over the threshold, that a user's mean power needs to pass it reliably
_MISSING = 0.1  # a user who is lost in the noise is missing if it has under this share of the power
_STRETCHES = 8  # of the pilots, each of which must be there


def threshold(lags: int, spare_lags: int, antennas: int) -> float:
    """How many times the spare lags' mean power a user's lags must have.

    For noise alone, the ratio of two mean powers has an F distribution.
    """
    ratio = fdtri(2 * antennas * lags, 2 * antennas * spare_lags, 1 - _FALSE_ALARMS)
    return min(ratio, _MOST_THRESHOLD)


def can_be_told_from_noise(snr: float, lags: int, spare_lags: int, antennas: int) -> bool:
    """For a user whose estimate has this SNR."""
    return spare_lags > 0 and 1 + snr >= _FADING_MARGIN * threshold(lags, spare_lags, antennas)


def users_heard(by_lag: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """(K,) flags, from the (length, N) correlation and the users' (L, K) lags.

    All are false if the pilots are missing or came at the wrong time.
    """
    powers, antennas = np.square(abs(by_lag)).mean(axis=1), by_lag.shape[1]
    of_users, spare = powers[lags].mean(axis=0), np.delete(powers, lags.ravel())
    noise = max(spare.mean(), _ROUNDING * of_users.max())
    stands_out = of_users > noise * threshold(len(lags), len(spare), antennas)
    if not stands_out.any():
        return stands_out
    typical = np.median(of_users[stands_out])
    is_heard = stands_out | (of_users > _MISSING * typical)
    # Early or late pilots leave the lags at one end empty, and put a user into a spare lag.
    least_stray = _MOST_LEAKAGE * typical * len(lags) if is_heard.all() else _ROUNDING * typical
    return is_heard & (spare.max() <= max(_noise_peak(spare, antennas), least_stray))


def _noise_peak(spare: np.ndarray, antennas: int) -> float:
    """What the strongest spare lag stays under, if all hold only noise."""
    others = np.sort(spare)[:-1]
    if not len(others):
        return np.inf
    chance = 1 - _FALSE_ALARMS / len(spare)
    return others.mean() * fdtri(2 * antennas, 2 * antennas * len(others), chance)


def is_cut(received: np.ndarray, fitted: np.ndarray) -> bool:
    """Whether a stretch of (length, N) samples has under half of the pilots that were fitted."""
    count = min(_STRETCHES, len(received))
    pairs = list(zip(np.array_split(received, count), np.array_split(fitted, count), strict=True))
    noise = np.median([np.mean(abs(y - fit) ** 2) for y, fit in pairs])
    for y, fit in pairs:
        energy = np.vdot(fit, fit).real
        if abs(np.vdot(fit, y)) + 4 * np.sqrt(noise * energy) < energy / 2:
            return True
    return False
