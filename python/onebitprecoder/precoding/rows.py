"""The margin problem in real numbers."""

import numpy as np

from .. import psk


def margin_rows(H: np.ndarray, s: np.ndarray, order: int) -> np.ndarray:
    """A, with two rows per active user, such that min(A [Re x; Im x]) is the worst margin."""
    turned = (s.conj()[:, None] * H.astype(complex))[s != 0]
    tilt = 1j * psk.cotangent(order)
    edges = np.concatenate([turned * (1 + tilt), turned * (1 - tilt)])
    return np.hstack([edges.real, -edges.imag])
