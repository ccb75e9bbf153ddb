"""Receptions to log-likelihood ratios."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from .. import checks
from ..framing import Frame, Framing
from ..receivers.blind import LEAST_FRAME_LENGTH, blind_fit
from ..signals import constellation_of, soft
from ..signals.constellation import Gain
from .runtime.block import complex_port, float_port
from .runtime.framed_block import PATIENCE_SECONDS, FramedBlock
from .runtime.gain_tags import tagged_gains
from .runtime.slicing import NO_GAIN, GainTagCheck
from .runtime.tags import GAIN, VARIANCE, Tags

_ENOUGH_ALONE = 20  # a frame that is cut shorter is fitted together with the one before


class soft_slicer(FramedBlock):
    """K complex receptions to K log2(M) floats: ln P(1) / P(0) of each bit, as gr-fec takes them.

    The LLRs come user by user, each label's most significant bit first. Their variance holds the
    precoder's distortion as well as the noise. It comes from the pilot receiver's tags, or else is
    fitted to each user's samples, `frame_length` at a time. So is the gain of PSK; that of QAM
    comes as for psk_slicer. The end of a packet, whose length is under `length_key`, ends a frame.
    """

    patience: float | None = PATIENCE_SECONDS

    def __init__(
        self,
        users: int = 24,
        order: int | str = 8,
        frame_length: int = 100,
        phase_offset: float = 0.0,
        modulation: str = "psk",
        gain: float | None = None,
        length_key: str = "packet_len",
    ) -> None:
        self._users = users = checks.users(users)
        self._constellation = constellation_of(order, modulation, phase_offset)
        gain = None if gain is None else checks.real("gain", gain, 1e-30, 1e30)
        checks.held_frame(checks.frame_length(frame_length), users)
        self._last_whole_frame: np.ndarray = np.zeros((1, 0, users), complex)
        self._latest: dict[str, Gain | None] = {GAIN: gain, VARIANCE: None}  # from the tags
        self._llr_count = users * self._constellation.bits
        self._gain_tag_check = GainTagCheck(self._constellation, users)
        super().__init__(complex_port(users), float_port(self._llr_count))
        self._frame_length = checks.frame_length(frame_length)
        self.framing = Framing(self, self._frame_length, length_key)
        self.framing.follows_upstream = True

    def convert(self, frames: list[Frame]) -> Iterator[np.ndarray]:
        for length, group in groupby(frames, len):
            of_one_length = list(group)
            tags = {
                index * length + item: its_tags
                for index, frame in enumerate(of_one_length)
                for item, its_tags in frame.tags.items()
            }
            samples = np.array([frame.items for frame in of_one_length])
            yield from self._llrs(samples, tags, will_come_again=frames[-1].is_early)

    def _llrs(self, frames: np.ndarray, tags: dict[int, Tags], will_come_again: bool) -> np.ndarray:
        """(F, T, K log2(M)), from (F, T, K) samples."""
        self._gain_tag_check.look_at(self.alias(), tags.values())
        latest_before = dict(self._latest)
        gains = self._for_each_sample(GAIN, frames.shape, tags)
        variances = self._for_each_sample(VARIANCE, frames.shape, tags)
        if gains is None and self._constellation.needs_gain:
            raise ValueError(NO_GAIN)
        # On the scale of the constellation, a gain that changes within a frame does no harm.
        samples = frames if gains is None else frames / gains
        if gains is None or variances is None:
            gain, variance = self._fit(samples)
        else:
            gain, variance = 1.0, variances / gains**2
        if frames.shape[1] == self._frame_length:
            self._last_whole_frame = samples[-1:]
        elif will_come_again:
            self._latest = latest_before
        llrs = soft.llrs(self._constellation, samples, gain, variance)
        return llrs.reshape(*frames.shape[:2], self._llr_count)

    def _fit(self, samples: np.ndarray) -> tuple[Gain, np.ndarray]:
        if self._frame_length < LEAST_FRAME_LENGTH:
            raise ValueError(
                f"fitting the variance takes a frame_length of {LEAST_FRAME_LENGTH} or more"
            )
        if samples.shape[1] < min(self._frame_length, _ENOUGH_ALONE):
            before = self._last_whole_frame.repeat(len(samples), axis=0)
            samples = np.concatenate([before, samples], axis=1)
        return blind_fit(self._constellation, samples)

    def _for_each_sample(
        self, key: str, shape: tuple[int, ...], tags: dict[int, Tags]
    ) -> np.ndarray | None:
        """What the tags with this key say for each sample; None if the first has no value."""
        by_item = {0: self._latest[key]}
        for item, item_tags in tags.items():
            if key in item_tags:
                by_item[item] = self._latest[key] = self._values_in(item_tags, key)
        if by_item[0] is None:
            return None
        values = [np.broadcast_to(np.asarray(value), self._users) for value in by_item.values()]
        lengths = np.diff([*by_item, shape[0] * shape[1]])
        return np.repeat(values, lengths, axis=0).reshape(shape)

    def _values_in(self, tags: Tags, key: str) -> np.ndarray | None:
        if key == GAIN:
            return tagged_gains(tags, self._users)
        return tags.for_each_user(key, self._users)
