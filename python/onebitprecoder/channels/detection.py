"""Whether uplink pilots are really there, and how well an estimate accounts for them.

The received samples are correlated with each cyclic shift, or *lag*, of the pilots' chirp. Each
user has some lags of its own. The spare lags hold only noise, unless the pilots came at the wrong
time.
"""

import math

import numpy as np
from scipy.special import fdtri

_FALSE_ALARMS = 1e-6  # the chance that noise passes for a user
_BESIDE_OTHERS = 1e-3  # the same chance, once other users show that the pilots are there
_MOST_THRESHOLD = 10.0  # with very few spare lags, that chance would let no user through
_MOST_LEAKAGE = 0.05  # the power in a spare lag, over that of a typical user
_MOST_COMPARED = 64  # lags, to count the independent antennas
_FAINTEST = 1e-4  # a fitted user's power over the strongest's: the fit is no more exact than that
_ROUNDING = 1e-12  # relative to the strongest user
_FADING_MARGIN = 3.0  # over the threshold, that a user's mean power needs to pass it reliably
_MISSING = 0.1  # a user who is lost in the noise is missing if it has under this share of the power
_OVER_THE_NOISE = 2.0  # what a fit leaves is taken for noise, up to this many times its level
_LEAST_FOR_NOISE = 32  # samples, that measure the noise well enough for that
_STRETCHES = 8  # of the pilots, each of which must be there
_DEVIATIONS = 5.0  # of the noise, that chance does not reach
_HARMLESS_CLIPPING = 5e-4  # the power that is seen to be cut off, over that of the pilots


def threshold(lags: int, spare_lags: int, antennas: float, chance: float = _FALSE_ALARMS) -> float:
    """How many times the spare lags' mean power a user's lags must have.

    For noise alone, the ratio of two mean powers has an F distribution.
    """
    ratio = fdtri(2 * antennas * lags, 2 * antennas * spare_lags, 1 - chance)
    return min(ratio, _MOST_THRESHOLD)


def can_be_told_from_noise(snr: float, lags: int, spare_lags: int, antennas: int) -> bool:
    """For a user whose estimate has this SNR."""
    return spare_lags > 0 and 1 + snr >= _FADING_MARGIN * threshold(lags, spare_lags, antennas)


def independent_antennas(spare: np.ndarray, of_users: np.ndarray) -> float:
    """Over how many antennas the power in some (lags, N) spare lags averages out.

    That is N for noise. But data that a few users send in place of pilots has only as many
    directions as there are users. Two random vectors in n dimensions have a mean squared cosine of
    1 / n, so the cosines between the lags tell.
    """
    spare, of_users = _thinned(spare), _thinned(of_users)
    lags = np.concatenate([spare, of_users])
    directions = lags / np.maximum(np.linalg.norm(lags, axis=1, keepdims=True), 1e-300)
    cosines = abs(directions[: len(spare)] @ directions.conj().T)
    of_pairs = cosines[np.triu_indices(len(spare), 1, len(lags))]
    return 1 / max(np.mean(of_pairs**2), 1 / lags.shape[1])


def _thinned(lags: np.ndarray) -> np.ndarray:
    """Evenly spaced ones, if there are too many to compare each with each."""
    stride = math.ceil(len(lags) / _MOST_COMPARED)
    return lags[::stride]


def users_heard(by_lag: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """(K,) flags, from the (length, N) correlation and the users' (L, K) lags.

    All are false if the pilots are missing or came at the wrong time.
    """
    own, spare = by_lag[lags.ravel()], np.delete(by_lag, lags.ravel(), axis=0)
    of_users, of_spare = _power(by_lag[lags]).mean(axis=0), _power(spare)
    noise = max(of_spare.mean(), _ROUNDING * of_users.max())
    antennas = independent_antennas(spare, own)
    stands_out = of_users > noise * threshold(len(lags), len(spare), antennas)
    if not stands_out.any():
        return stands_out
    typical = np.median(of_users[stands_out])
    is_above_noise = of_users > noise * threshold(len(lags), len(spare), antennas, _BESIDE_OTHERS)
    is_heard = stands_out | (is_above_noise & (of_users > _MISSING * typical))
    if len(lags) == 1:
        is_heard &= ~_is_only_a_leak(own, noise * threshold(1, len(spare), antennas))
    # Early or late pilots leave the lags at one end empty, and put a user into a spare lag.
    noise_peak = _noise_peak(of_spare, of_users.min(), by_lag.shape[1])
    least_stray = _MOST_LEAKAGE * typical * len(lags) if is_heard.all() else _ROUNDING * typical
    stray = _power_beside(spare, own[_power(own).argmax()]).max()
    is_on_time = stray <= max(noise_peak, least_stray)
    return is_heard if is_on_time else np.zeros_like(is_heard)


def _is_only_a_leak(own: np.ndarray, least_power: float) -> np.ndarray:
    """(K,) flags for the users' (K, N) lags.

    A carrier offset leaks a user into the lags nearby. So a faint lag is no user if little is left
    of it without the directions of the far stronger users around it.
    """
    powers, antennas = _power(own), own.shape[1]
    is_leak = np.zeros(len(own), bool)
    for user in np.flatnonzero(powers < _MOST_LEAKAGE * powers.max()):
        stronger = np.flatnonzero(_MOST_LEAKAGE * powers > powers[user])
        nearest = stronger[np.argsort(abs(stronger - user))][: antennas // 2]
        if len(nearest):
            directions, _ = np.linalg.qr(own[nearest].T)
            left = _power(own[user] - own[user] @ directions.conj() @ directions.T)
            left *= antennas / (antennas - len(nearest))
            is_leak[user] = left < max(least_power, _MISSING * powers[user])
    return is_leak


def _power(lags: np.ndarray) -> np.ndarray:
    return np.square(abs(lags)).mean(axis=-1)


def _power_beside(spare: np.ndarray, strongest: np.ndarray) -> np.ndarray:
    """Of each spare lag, without what the strongest lag may have leaked into it."""
    if len(strongest) == 1:  # one antenna cannot tell a leak from another user
        return _power(spare)
    shares = np.square(abs(spare @ strongest.conj() / np.vdot(strongest, strongest)))
    return _power(spare) - np.minimum(shares, _MOST_LEAKAGE) * _power(strongest)


def _noise_peak(spare: np.ndarray, weakest_user: float, antennas: int) -> float:
    """What the strongest spare lag stays under, if all hold only noise.

    The others measure the noise. If there are none, the weakest user's lags hold at least as much.
    """
    others = np.sort(spare)[:-1] if len(spare) > 1 else np.array([weakest_user])
    chance = 1 - _FALSE_ALARMS / len(spare)
    return others.mean() * fdtri(2 * antennas, 2 * antennas * len(others), chance)


def peak_over_median(antennas: float) -> float:
    """What the strongest of many lags stays under, over the median one, if all hold only noise."""
    return 1.2 + 7 / antennas**0.5 + 16 / antennas


def users_heard_after_fit(taps: np.ndarray, left: np.ndarray) -> np.ndarray:
    """(K,) flags: whether a user's fitted (L, K, N) taps exceed the (lags, N) that the fit left."""
    of_users = _power(taps).max(axis=0)
    noise_peak = np.median(_power(left)) * peak_over_median(taps.shape[2])
    return of_users > max(noise_peak, _FAINTEST * of_users.max())


def error_variance(left: np.ndarray, fitted: int) -> float:
    """Of one tap's estimate, from the (lags, N) correlation that a fit of so many taps has left.

    All that is left counts, whether it is noise, interference or the ADCs' distortion.
    """
    return float(_power(left).sum()) / max(len(left) - fitted, 1)


def unexplained_power(left: np.ndarray, taps: np.ndarray) -> float:
    """The pilots' power at one antenna that is neither in the estimate nor noise.

    A slip, a carrier offset or a further echo leaves such power. `left` is the (lags, N)
    correlation of what the fit of the (L, K, N) taps has left over. Noise spreads evenly over the
    lags and over the directions in space, but the users' signals do not.
    """
    fitted, antennas = taps.shape[0] * taps.shape[1], taps.shape[2]
    powers = np.sort(_power(left))[fitted:]  # the fit has emptied the others
    if len(powers) * antennas < _LEAST_FOR_NOISE:
        return 0.0
    noise = np.median(powers) * len(powers)
    if 2 * fitted <= antennas:
        directions, _ = np.linalg.qr(taps.reshape(fitted, antennas).T)
        elsewhere = left - left @ directions.conj() @ directions.T
        noise = min(noise, _power(elsewhere).sum() * antennas / (antennas - fitted))
    return powers.sum() - noise if powers.sum() > _OVER_THE_NOISE * noise else 0.0


def spilt_share(left: np.ndarray, taps: np.ndarray) -> float:
    """The largest share of one user's power that shows outside the fit, beyond chance.

    Users' lags lie side by side, so most of what one user spills lands on the others, and only its
    tail is `left`. That tail is sought in each user's direction, and in the strongest single lag.
    """
    lags, antennas = left.shape
    spare_lags = lags - taps.shape[0] * taps.shape[1]
    if spare_lags < 2 or spare_lags * antennas < _LEAST_FOR_NOISE:
        return 0.0
    powers = np.sort(_power(left))[-spare_lags:]
    noise, of_users = np.median(powers), _power(taps).sum(axis=0)
    in_one_lag = (powers[-1] - noise * peak_over_median(antennas)) / np.median(of_users)

    strongest = taps[_power(taps).argmax(axis=0), np.arange(taps.shape[1])]
    directions = strongest / np.linalg.norm(strongest, axis=1, keepdims=True)
    along = np.square(abs(left @ directions.conj().T)).sum(axis=0)
    by_chance = noise * peak_over_median(spare_lags) * spare_lags
    of_each_user = (along - by_chance) / antennas / of_users * lags / spare_lags
    return float(max(in_one_lag, of_each_user.max()))


def is_clipped(received: np.ndarray, fitted: np.ndarray) -> bool:
    """Whether the (length, N) samples fall short of their fit where that is large.

    Clipping mixes the users' chirps into each other's lags, so the fit hides most of its harm.
    What is left still points against the fit's third power.
    """
    energy = np.vdot(fitted, fitted).real
    cubed = fitted * np.square(abs(fitted))
    cubed -= fitted * np.vdot(fitted, cubed) / energy
    size, left = np.linalg.norm(cubed), received - fitted
    shortfall = -np.vdot(cubed, left).real / max(size, 1e-300)
    by_chance = _DEVIATIONS * np.sqrt(np.mean(np.square(abs(left))) / 2)
    return bool(shortfall > max(by_chance, np.sqrt(_HARMLESS_CLIPPING * energy)))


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
