"""Warnings about arrays and channels that no method serves well."""

import math

import numpy as np

from ..signals import Constellation
from .method import Method

# The antennas with which amp-tabu's BER without noise falls under 1e-5 on flat Rayleigh channels,
# by the order of the QAM and the phases. Past the last count of users, they grow in proportion.
_USERS = (1, 2, 4, 8, 16)
_ANTENNAS_NEEDED = {
    (16, 4): (7, 9, 13, 28, 64),
    (16, 8): (5, 7, 11, 22, 40),
    (16, 16): (4, 7, 9, 18, 30),
    (64, 4): (11, 14, 20, 46, 120),
    (64, 8): (5, 9, 17, 38, 73),
    (64, 16): (5, 7, 14, 30, 54),
    (256, 4): (33, 33, 35, 72, 240),
    (256, 8): (16, 16, 26, 50, 145),
    (256, 16): (14, 14, 20, 45, 104),
}
_ZERO_FORCING = ("zf", "zf-ob")  # these give all users the same gain, however unequal they are
_UNEQUAL_DB = 4.0  # between the strongest user and the weakest
_WEAK_DB = 15  # under the median user


def antennas_needed(
    constellation: Constellation, phases: int, users: int, occupancy: float | None = None
) -> int:
    """About how many it takes to put every QAM reception into its cell; 0 for PSK.

    In OFDM, `occupancy` is the share of the DFT's bins that carry symbols.
    """
    if not constellation.needs_gain:
        return 0
    needed = _ANTENNAS_NEEDED[constellation.order, phases]
    per_user = needed[-1] / _USERS[-1]
    if occupancy:
        return math.ceil(per_user * users * occupancy * 1.5)
    return math.ceil(per_user * users if users > _USERS[-1] else np.interp(users, _USERS, needed))


def small_array_note(
    constellation: Constellation, phases: int, users: int, antennas: int, needed: int
) -> str:
    dacs = "one-bit DACs" if phases == 4 else f"DACs of {phases} phases"
    who = "1 user needs" if users == 1 else f"{users} users need"
    return (
        f"The array is too small for {constellation.name} through {dacs}: {who} about "
        f"{needed} antennas, and with {antennas} the BER has a floor. Fewer users, a lower order "
        "or more phases lower it."
    )


def weak_user_note(powers: np.ndarray) -> str | None:
    """Says so if serving the weakest user takes most of the power. `powers` has each user's."""
    weakest = int(np.where(powers > 0, powers, np.inf).argmin())  # nothing is spent on a 0
    others = np.delete(powers, weakest)
    others = others[others > 0]
    if not len(others) or powers[weakest] * (1 / others).sum() > 1 / 3:
        return None
    lack_db = 10 * math.log10(np.median(others) / powers[weakest])
    if lack_db < _WEAK_DB:
        return None
    return (
        f"User {weakest} is {lack_db:.0f} dB weaker than the others. A method that gives all users "
        "the same margin spends its power on that one, which spoils the BER of all. Leave that "
        "user out or idle, or use squid or wf-ob, which give it up."
    )


def differ_much(powers: np.ndarray) -> bool:
    """Whether the users' powers differ by more than fading makes them at a large array."""
    served = powers[powers > 0]
    return len(served) > 0 and 10 * math.log10(served.max() / served.min()) >= _UNEQUAL_DB


def unequal_gains_note(method: Method) -> str | None:
    """For QAM users whose powers differ. A whole-frame function can tell each its own gain."""
    if method.equalises_margins or method.whole_frame or method.name in _ZERO_FORCING:
        return None
    return (
        f"Where the users' powers differ, {method.name} may give them unequal gains. Users who are "
        "told their gain all get the method's mean one, so their BER may be far higher than that "
        "of users with pilots."
    )


def fallback_note(method: str, which_vectors: str) -> str:
    return (
        f"{method} fell back on FALM for {which_vectors}, as its own answers were poor. So its "
        "figures are partly FALM's; with fallback=false they are its own."
    )


def less_shaping_note(method: str, which_symbols: str) -> str:
    return (
        f"{method} did not use its shaping weight on {which_symbols}, as their receptions would "
        "have failed. They were sent with a third of the weight or none, so a lower weight may "
        "leak less."
    )


def user_powers(H: np.ndarray) -> np.ndarray:
    """Of a (K, N) channel or (L, K, N) taps, at any scale."""
    sizes = abs(H.reshape(-1, *H.shape[-2:])).astype(float)
    return np.square(sizes / (sizes.max() or 1)).sum(axis=(0, 2))
