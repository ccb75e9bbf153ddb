"""Frames on their way from labels to receptions, by the functions that the blocks use."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import draws
from ..channels import ChannelFrames, propagate, through_air
from ..precoding.transmitter import Transmitter, frames_per_batch
from ..receivers import pilot_vectors
from .leakage import powers_at_antennas, powers_at_users
from .settings import LinkSettings

_SAMPLES_PER_BATCH = 2**18  # at the antennas


class Delivery(NamedTuple):
    """What reaches the users when a method sends some frames."""

    received: np.ndarray  # (F, samples, K): H x
    gains: np.ndarray  # (F, 1) or (F, K): what QAM users are told
    leakage_powers: np.ndarray | None = None  # in OFDM, those of leakage.py for each frame


@dataclass(frozen=True)
class FrameBatch:
    """F neighbouring frames. Every method meets the same ones."""

    link: LinkSettings
    first: int  # the number of the first in its run
    channels: ChannelFrames
    labels: np.ndarray  # (F, T, K), of the data
    symbols: np.ndarray  # (F, pilots + T, K)
    noise: np.ndarray  # (F, samples, K), of unit variance
    data_bits: np.ndarray | None = None  # with a code, the (F, bits, K) that the labels encode
    fit_miss: float = 0.0  # as in ChannelSequence

    @property
    def data_symbols(self) -> np.ndarray:
        """(F, T, K), without the pilots."""
        if self.link.has_pilots:
            return self.link.constellation.modulate(self.labels)
        return self.symbols

    def precode(self, transmitter: Transmitter) -> np.ndarray:
        """(F, samples, N)."""
        count, length, users = self.symbols.shape
        X = transmitter.send(self.symbols.reshape(-1, users), np.arange(count).repeat(length))
        return X.reshape(count, -1, self.link.antennas)

    def deliver(self, X: np.ndarray, transmitter: Transmitter, before: np.ndarray) -> Delivery:
        """`before` is what the antennas sent just before X, which echoes bring in late."""
        count, length, antennas = X.shape
        gains = told_gains(transmitter, self.channels, length)
        grid = self.link.grid
        if not grid and not self.channels.motions:
            frames = np.arange(count).repeat(length)
            received = propagate(self.channels.true, X.reshape(-1, antennas), frames)
            return Delivery(received.reshape(count, length, self.link.users), gains)
        by_frame = []
        for frame, H in enumerate(self.link.unstacked(self.channels.true)):
            motion = self.channels.motion_of(frame)
            by_frame.append(through_air(H, motion, X[frame], 0, before if grid else None))
            before = X[frame]
        if not grid:
            return Delivery(np.array(by_frame), gains)
        powers, channels = [], self.link.channels() if self.link.is_file else None
        for frame, (sent, received) in enumerate(zip(X, by_frame, strict=True), self.first):
            response = channels.response_beside_taps(frame) if channels else None
            at_users = powers_at_users(grid, sent, received, response)
            powers.append([*powers_at_antennas(grid, sent), *at_users])
        return Delivery(np.array(by_frame), gains, np.array(powers))


def told_gains(transmitter: Transmitter, channels: ChannelFrames, samples: int) -> np.ndarray:
    """(F, 1) or (F, K): the gains on the true channels, in frames of so many samples."""
    if not transmitter.problem.constellation.needs_gain:
        return transmitter.gains
    return transmitter.told_gains(channels.mean_true(samples), np.arange(len(channels.true)))


def batches(link: LinkSettings, frames: range) -> Iterator[FrameBatch]:
    channels = link.channels()
    code = link.code
    label_stream = draws.labels(link.seed, link.users, 2 if code else link.order)
    noise_stream = draws.noise(link.seed, link.users)
    samples = link.samples_per_frame * max(link.antennas, link.users)
    batch_size = min(
        max(_SAMPLES_PER_BATCH // samples, 1),
        frames_per_batch(channels.taps * link.users, link.antennas),
    )
    for start in range(0, len(frames), batch_size):
        batch = frames[start : start + batch_size]
        drawn = _read_frames(label_stream, batch, code.data_bits if code else link.data_length)
        labels = code.encode(drawn) if code else drawn
        yield FrameBatch(
            link=link,
            first=batch[0],
            channels=channels.frames(batch),
            labels=labels,
            symbols=with_pilots(link, link.constellation.modulate(labels)),
            noise=_read_frames(noise_stream, batch, link.samples_per_frame),
            data_bits=drawn if code else None,
            fit_miss=channels.fit_miss,
        )


def _read_frames(stream: draws.Stream, frames: range, length: int) -> np.ndarray:
    return stream.read(frames[0] * length, len(frames) * length).reshape(len(frames), length, -1)


def with_pilots(link: LinkSettings, data: np.ndarray) -> np.ndarray:
    """From (F, T, K) data. In OFDM, T is a whole number of OFDM symbols."""
    if plan := link.carrier_plan:
        pilots = pilot_vectors(link.constellation, plan.pilots, range(link.users))
        by_symbol = data.reshape(-1, plan.data_count, link.users)
        return plan.with_pilots(by_symbol, pilots).reshape(len(data), -1, link.users)
    if not link.pilots:
        return data
    pilots = pilot_vectors(link.constellation, link.pilots, range(link.users))
    return np.concatenate([np.tile(pilots, (len(data), 1, 1)), data], axis=1)
