"""The errors that are left after the decoder. The LLRs are those of the soft slicer block."""

from typing import NamedTuple

import numpy as np

from ..bindings import Execution
from ..channels import add_noise
from ..receivers import blind_fit
from ..signals import soft
from .frames import Delivery, FrameBatch
from .own_receivers import Heard


class DecodedErrors(NamedTuple):
    """Each is (F, K)."""

    blocks: np.ndarray
    bits: np.ndarray


def llrs_of_told_users(batch: FrameBatch, delivery: Delivery, variance: float) -> np.ndarray:
    """They are told QAM's gain, and fit the rest to each frame."""
    link = batch.link
    samples = add_noise(delivery.received, batch.noise, variance)
    if grid := link.grid:
        samples = np.array([grid.demodulate(frame) for frame in samples])
    if link.modulation == "qam":
        samples = samples / delivery.gains[:, None].astype(float)
    return soft.llrs(link.constellation, samples, *blind_fit(link.constellation, samples))


def llrs_of_own_receivers(batch: FrameBatch, heard: Heard) -> np.ndarray:
    as_tagged = (heard.variance / heard.gain**2).clip(1e-30, 1e30).astype(np.float32)
    llrs = soft.llrs(batch.link.constellation, heard.equalised, 1.0, as_tagged.astype(float))
    return llrs.reshape(*batch.labels.shape, -1)


def decoded_errors(batch: FrameBatch, llrs: np.ndarray, execution: Execution) -> DecodedErrors:
    code = batch.link.code
    assert code and batch.data_bits is not None
    is_wrong = code.decode(llrs, execution).bits != batch.data_bits
    by_codeword = is_wrong.reshape(len(llrs), code.codewords, code.code.k, -1).sum(axis=2)
    return DecodedErrors(np.count_nonzero(by_codeword, axis=1), by_codeword.sum(axis=1))
