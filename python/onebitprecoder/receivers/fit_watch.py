"""Notices when a user's pilots are not where its receiver looks for them."""

import numpy as np

_MOST_NOISE = 4.0  # on the constellation's scale, which is an SNR of -6 dB
_LEAST_OF_EXPECTED = 0.5  # of the likeness that the noise should leave
_IN_A_ROW = 6  # frames


class FitWatch:
    """A receiver gives out data whatever it hears, so this looks at how well its pilots fit.

    Their *likeness* is the share of their samples' power that the known symbols explain.
    """

    def __init__(self, users: range, pilots: np.ndarray, by_chance: float = 0.0) -> None:
        """For (P, K) pilots. `by_chance` is the likeness that a search finds in noise alone."""
        self._users, self._pilots, self._by_chance = users, pilots, by_chance
        self._unfit_in_a_row = np.zeros(len(users), int)
        self._has_warned = False

    def look_at(self, derotated: np.ndarray, relative_noise: np.ndarray) -> str | None:
        """Takes the pilots' (F, P, K) samples, and (F, 1, K) estimates. It warns once at most."""
        if self._has_warned:
            return None
        noise = relative_noise[:, 0]
        # Data can look clean though the pilots are not there, and then the two disagree.
        least = np.maximum(_LEAST_OF_EXPECTED / (1 + noise), self._by_chance)
        for is_unfit in (noise > _MOST_NOISE) | (self._likeness(derotated) < least):
            self._unfit_in_a_row = (self._unfit_in_a_row + 1) * is_unfit
            if self._unfit_in_a_row.max() == _IN_A_ROW:
                self._has_warned = True
                return (
                    f"user {self._users[self._unfit_in_a_row.argmax()]}'s pilots do not fit in "
                    f"{_IN_A_ROW} frames in a row. Its SNR is very low, or nothing is sent, or "
                    "the start tags are not on the frames' first items, or first_user is wrong"
                )
        return None

    def _likeness(self, derotated: np.ndarray) -> np.ndarray:
        """(F, K). An impulse counts as no larger than twice the median pilot."""
        z, pilots = derotated.astype(complex), self._pilots
        largest = 2 * np.median(abs(z), axis=1, keepdims=True)
        z *= np.minimum(abs(z), largest) / (abs(z) + 1e-300)
        if abs(pilots.imag).max() < 1e-6:  # a precoder may put BPSK anywhere along the other axis
            z = z.real
        matched = abs(np.sum(z * pilots.conj(), axis=1)) ** 2
        return matched / (np.sum(abs(z) ** 2, axis=1) * np.sum(abs(pilots) ** 2, axis=0) + 1e-300)
