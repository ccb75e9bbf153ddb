"""Notices when a user's pilots are not where its receiver looks for them."""

import numpy as np

_MOST_NOISE = 4.0  # on the constellation's scale, which is an SNR of -6 dB
_LEAST_OF_EXPECTED = 0.5  # of the likeness that the noise should leave
_IN_A_ROW = 6  # frames


def likeness_to_pilots(derotated: np.ndarray, pilots: np.ndarray) -> np.ndarray:
    """(F, 1, K): the share of the (F, P, K) samples' power that the (P, K) pilots explain."""
    z = derotated.astype(complex)
    if abs(pilots.imag).max() < 1e-6:  # a precoder may put BPSK anywhere along the other axis
        z = z.real
    matched = abs(np.sum(z * pilots.conj(), axis=1, keepdims=True)) ** 2
    energies = np.sum(abs(z) ** 2, axis=1, keepdims=True) * np.sum(abs(pilots) ** 2, axis=0)
    return matched / (energies + 1e-300)


class FitWatch:
    """A receiver gives out data whatever it hears, but its noise shows if the pilots fitted."""

    def __init__(self, users: range) -> None:
        self._users = users
        self._unfit_in_a_row = np.zeros(len(users), int)
        self._has_warned = False

    def look_at(
        self, frames: np.ndarray, relative_noise: np.ndarray, likeness: np.ndarray | float = 1.0
    ) -> str | None:
        """Takes (F, T, K) samples and their (F, 1, K) estimates. It gives one warning at most."""
        if self._has_warned:
            return None
        # Data can look clean though the pilots are not there, and then the two disagree.
        is_unlike = likeness * (1 + relative_noise) < _LEAST_OF_EXPECTED
        for is_unfit in ((relative_noise > _MOST_NOISE) | is_unlike)[:, 0] | ~frames.any(axis=1):
            self._unfit_in_a_row = (self._unfit_in_a_row + 1) * is_unfit
            if self._unfit_in_a_row.max() == _IN_A_ROW:
                self._has_warned = True
                return (
                    f"user {self._users[self._unfit_in_a_row.argmax()]}'s pilots do not fit in "
                    f"{_IN_A_ROW} frames in a row. Its SNR is very low, or nothing is sent, or "
                    "the start tags are not on the frames' first items, or first_user is wrong"
                )
        return None
