"""The tags by which a precoder tells QAM users their gain, and how a slicer reads them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pmt

from ...precoding.transmitter import Transmitter
from . import Pmt
from .tags import (
    CHANNEL,
    GAIN,
    MOTION,
    RELATIVE_GAINS,
    TRUE_CHANNEL,
    Tags,
    decode_channel,
    decode_motion,
    motion_length,
)


class GainTags(NamedTuple):
    """`gain` is one number wherever it can be, so that one user's own slicer can read it."""

    gain: Pmt
    relative_gains: Pmt = None

    def put(self, tag: Callable[[str, Pmt, int], None], item: int) -> None:
        tag(GAIN, self.gain, item)
        if self.relative_gains is not None:
            tag(RELATIVE_GAINS, self.relative_gains, item)


def true_channel_in(
    tags: Tags, known: np.ndarray, samples_per_item: float = 1.0
) -> np.ndarray | None:
    """The channel that the signal will meet, on average over the frame that these tags begin.

    It is None if that is the `known` channel, which is (K, N) or in OFDM (L, K, N).
    """
    if TRUE_CHANNEL not in tags and MOTION not in tags:
        return None
    users, antennas = known.shape[-2:]
    H = known
    if TRUE_CHANNEL in tags:
        what = f"{TRUE_CHANNEL} tag"
        H = decode_channel(tags.value(TRUE_CHANNEL), users, antennas, what, known.ndim == 3)
    if MOTION in tags:
        motion = decode_motion(tags.value(MOTION), users, antennas)
        samples = round(motion_length(tags.value(MOTION)) * samples_per_item)
        H = motion.mean_channel(H.reshape(-1, antennas), samples).reshape(H.shape)
    return H


def gain_tags(
    transmitter: Transmitter, frames: list[int], true_channels: list[np.ndarray | None]
) -> list[GainTags]:
    """For some of the transmitter's frames, each with what true_channel_in() gave."""
    told = [transmitter.gains[frame] for frame in frames]
    imperfect = [index for index, H in enumerate(true_channels) if H is not None]
    if imperfect:
        true = np.array([true_channels[index] for index in imperfect])
        gains = transmitter.told_gains(true, np.take(frames, imperfect))
        for index, of_frame in zip(imperfect, gains, strict=True):
            told[index] = of_frame
    return [_encoded(gains, transmitter.gains.shape[1] > 1) for gains in told]


def _encoded(gains: np.ndarray, method_gives_each_user_one: bool) -> GainTags:
    if method_gives_each_user_one:
        return GainTags(pmt.init_f32vector(len(gains), gains))
    if len(gains) == 1:
        return GainTags(pmt.from_double(float(gains[0])))
    mean = float(gains.mean(dtype=float))
    relative = gains.astype(float) / mean
    return GainTags(pmt.from_double(mean), pmt.init_f64vector(len(gains), relative))


def has_channel_tag(tags: Tags) -> bool:
    return CHANNEL in tags or TRUE_CHANNEL in tags or MOTION in tags


def tagged_gains(tags: Tags, users: int) -> np.ndarray | None:
    """Each user's gain; None if the item has no gain tag."""
    gains = tags.for_each_user(GAIN, users)
    if gains is None or not has_relative_gains(tags, users):
        return gains
    return gains * np.asarray(tags.for_each_user(RELATIVE_GAINS, users))


def has_relative_gains(tags: Tags, users: int) -> bool:
    """A block that serves only some of the users cannot tell which entries are theirs."""
    value = tags.value(RELATIVE_GAINS)
    return value is not None and pmt.is_uniform_vector(value) and pmt.length(value) == users
