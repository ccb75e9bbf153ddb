"""The powers from which leakage follows, as a link in OFDM measures them."""

import numpy as np

from ..signals import spectrum
from ..signals.ofdm import OfdmGrid, leakage_db

# The names of their sums in a result, in the order of the functions below.
AT_ANTENNAS = ("antennas_used", "antennas_unused", "own_channel", "channel_below", "channel_above")
AT_USERS = ("users_used", "users_unused")


def powers_at_antennas(grid: OfdmGrid, stream: np.ndarray) -> np.ndarray:
    channels = spectrum.channel_densities(grid, spectrum.density(grid, stream))
    return np.array([*grid.bin_powers(stream), *channels])


def powers_at_users(
    grid: OfdmGrid, sent: np.ndarray, received: np.ndarray, response: np.ndarray | None
) -> np.ndarray:
    """`response` is the (bins, K, N) channel, if the taps give it only on the carriers."""
    if response is None:
        return np.array(grid.bin_powers(received))
    return np.array(grid.powers_of_spectra(np.einsum("bkn,tbn->tbk", response, grid.spectra(sent))))


class LeakageMeter:
    """Adds up what some OFDM symbols leak."""

    def __init__(self, grid: OfdmGrid) -> None:
        self._grid = grid
        self._at_antennas, self._at_users = np.zeros(len(AT_ANTENNAS)), np.zeros(len(AT_USERS))

    def add(self, sent: np.ndarray, received: np.ndarray, response: np.ndarray | None) -> None:
        """Whole symbols with their prefixes. `received` has no noise."""
        self._at_antennas += len(sent) * powers_at_antennas(self._grid, sent)
        self._at_users += len(sent) * powers_at_users(self._grid, sent, received, response)

    def figures(self) -> dict[str, float | None]:
        used, unused, *channels = self._at_antennas
        return {
            "leakage_antennas_db": leakage_db(used, unused),
            "leakage_users_db": leakage_db(*self._at_users),
            "aclr_db": spectrum.aclr_db(*channels),
        }
