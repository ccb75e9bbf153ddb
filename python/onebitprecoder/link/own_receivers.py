"""What users who are told nothing make of some frames, by the functions that the blocks use."""

from typing import NamedTuple

import numpy as np

from ..channels import add_noise
from ..receivers import estimate
from ..receivers.flat import derotated_data
from ..receivers.ofdm import OfdmReceiver
from .frames import Delivery, FrameBatch


class Heard(NamedTuple):
    """E counts what has an estimate of its own: frames, or in OFDM the OFDM symbols."""

    equalised: np.ndarray  # (E, T, K): the data as the slicers get them
    signal: np.ndarray  # the same without the noise, and not divided by the gain
    noise: np.ndarray  # and the noise alone, at unit variance
    gain: np.ndarray  # (E, 1, K)
    variance: np.ndarray  # (E, 1, K)


def receive(batch: FrameBatch, delivery: Delivery, variance: float) -> Heard:
    link, signal = batch.link, delivery.received
    if oscillators := link.oscillators:
        start = batch.first * link.samples_per_frame
        signal = oscillators.rotate(signal.reshape(-1, link.users), start).reshape(signal.shape)
    samples, noise = add_noise(signal, batch.noise, variance), batch.noise
    if plan := link.carrier_plan:
        receiver = OfdmReceiver(link.constellation, plan, range(link.users), link.max_cfo)
        by_symbol = (-1, plan.grid.length, link.users)
        samples, signal, noise = (each.reshape(by_symbol) for each in (samples, signal, noise))
        found = receiver.estimate(samples)
        samples, signal, noise = receiver.data_carriers(found, samples, signal, noise)
    else:
        pilots = batch.symbols[0, : link.pilots]
        found = estimate(link.constellation, samples, pilots, link.max_cfo)
        samples, signal, noise = derotated_data(found, len(pilots), samples, signal, noise)
    signal, noise = signal.astype(np.complex64), noise.astype(np.complex64)
    return Heard(found.scaled(samples), signal, noise, found.gain, found.variance)
