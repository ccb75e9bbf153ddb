"""Gray-labelled PSK: label n ^ (n >> 1) sits at exp(j 2 pi n / M)."""

from functools import cache

import numpy as np

_ONES = np.array([label.bit_count() for label in range(256)], np.uint8)


def bits_per_symbol(order: int) -> int:
    return order.bit_length() - 1


@cache
def gray_labels(order: int) -> np.ndarray:
    """The label at each position round the circle."""
    positions = np.arange(order, dtype=np.uint8)
    return positions ^ (positions >> 1)


def modulate(labels: np.ndarray, order: int, phase_offset: float = 0.0) -> np.ndarray:
    """Labels (uint8, any shape) to complex64 symbols of modulus 1."""
    points = np.empty(order, np.complex64)
    points[gray_labels(order)] = np.exp(1j * (2 * np.pi * np.arange(order) / order + phase_offset))
    return points.take(labels)


def nearest_position(samples: np.ndarray, order: int, phase_offset: float = 0.0) -> np.ndarray:
    """The n whose wedge holds each sample: the paper's dec()."""
    steps = (np.angle(samples) - phase_offset) * (order / (2 * np.pi))
    return np.rint(steps).astype(np.intp) & (order - 1)


def decide(samples: np.ndarray, order: int, phase_offset: float = 0.0) -> np.ndarray:
    """Complex samples (any shape) to uint8 labels."""
    return gray_labels(order).take(nearest_position(samples, order, phase_offset))


def wrong_bits(sent: np.ndarray, decided: np.ndarray) -> np.ndarray:
    """How many bits differ in each pair of labels."""
    return _ONES.take(sent ^ decided)


def margins(received: np.ndarray, symbols: np.ndarray, order: int) -> np.ndarray:
    """alpha = Re z - |Im z| cot(pi / M) with z = y conj(s), for unit symbols; inf for a 0."""
    along = received.real * symbols.real + received.imag * symbols.imag
    across = received.imag * symbols.real - received.real * symbols.imag
    return np.where(symbols == 0, np.inf, along - abs(across) * cotangent(order))


def cotangent(order: int) -> float:
    """cot(pi / M), exactly 0 for BPSK."""
    return 0.0 if order == 2 else float(1 / np.tan(np.pi / order))
