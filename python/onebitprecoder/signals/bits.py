"""Labels and their bits. Bits lie along a last axis, the most significant first."""

import numpy as np

from .names import constellation_of

_BITS_OF_BYTES = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)


def bits_per_label(order: int | str, modulation: str = "psk") -> int:
    """For code that needs only the number of labels, and so takes an order of 256 as it is."""
    return constellation_of(order, "qam" if order == 256 else modulation).bits


def bits_of(labels: np.ndarray, width: int) -> np.ndarray:
    """From uint8 labels to their (..., width) bits."""
    return _BITS_OF_BYTES[:, -width:].take(labels, axis=0)


def labels_of(bits: np.ndarray) -> np.ndarray:
    """From (..., width) bits to uint8 labels."""
    return np.packbits(bits, axis=-1)[..., 0] >> (8 - bits.shape[-1])


def checked_labels(values: np.ndarray, order: int) -> np.ndarray:
    """The values as uint8, if each is a label of this order."""
    wrong = values[~np.isin(values, np.arange(order))]
    if len(wrong):
        raise ValueError(f"labels must be whole, from 0 to {order - 1}; got {wrong[0]}")
    return values.real.astype(np.uint8)
