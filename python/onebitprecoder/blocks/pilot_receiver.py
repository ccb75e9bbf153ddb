"""The users' receivers, for when nobody tells them their channel."""

from collections.abc import Iterator

import numpy as np

from .. import checks
from ..framing import Frame
from ..framing.frames import FRAME_START
from ..receivers import DEFAULT_PILOTS, estimate
from ..receivers.fit_watch import FitWatch
from ..receivers.flat import derotated_data, offset_watch
from ..receivers.pilots import PilotFrames, check_offset_can_be_told
from ..signals import constellation_of
from .runtime.block import complex_port
from .runtime.deframer import Deframer, Unframed
from .runtime.framed_block import PATIENCE_SECONDS
from .runtime.slicing import tags_for_slicers
from .runtime.tags import GAIN, VARIANCE


class pilot_receiver(Deframer):
    """K complex receptions in; the frames' data out, on the scale of the constellation.

    It finds each user's gain, phase, carrier offset and noise variance in each frame, and tags what
    the slicers need. `max_cfo` is the largest offset, in cycles per item. One user's own receiver
    has users=1, and that user's number as `first_user`.

    A frame begins at each tag with the key `start_key`, and `frame_length` items after the last
    beginning. With `wait`, the items before the first such tag are dropped; with `each_frame`, as
    bursts need, also those between a frame or a packet and the next tag. A packet gets its length
    without the pilots back, under `length_key`.
    """

    patience: float | None = PATIENCE_SECONDS
    takes_short_frames = True

    def __init__(
        self,
        users: int = 24,
        order: int | str = 8,
        frame_length: int = 100,
        pilots: int = DEFAULT_PILOTS,
        modulation: str = "psk",
        max_cfo: float = 5e-4,
        first_user: int = 0,
        start_key: str = FRAME_START,
        wait: bool = False,
        each_frame: bool = False,
        length_key: str = "packet_len",
    ) -> None:
        port = complex_port(checks.users(users))
        first_user = checks.first_user(first_user)
        self._frames = PilotFrames.checked(
            constellation_of(order, modulation), frame_length, pilots
        )
        checks.held_frame(self._frames.length, port.width)
        self._max_cfo = checks.cfo("max_cfo", max_cfo)
        check_offset_can_be_told(self._frames.constellation, pilots, self._max_cfo)
        user_numbers = range(first_user, first_user + port.width)
        self.pilots = self._frames.pilot_vectors(user_numbers)
        self._fit_watch = FitWatch(user_numbers, self.pilots)
        self._offset_watch = offset_watch(self._frames.constellation, self.pilots, self._max_cfo)
        super().__init__(
            port,
            port,
            self._frames.length,
            self._frames.describe(),
            start_key=start_key,
            length_key=length_key,
            wait=wait,
            each_frame=each_frame,
        )

    def forwards(self, key: str) -> bool:
        return key not in (GAIN, VARIANCE) and super().forwards(key)

    def convert(self, frames: list[Frame]) -> Iterator[np.ndarray]:
        for frame in frames:
            with_gain = [item for item in frame.tags if item and GAIN in frame.tags[item]]
            if frame.marker and with_gain:
                self.warn(
                    f"the precoder's gain changes {with_gain[0]} items into the frame at item "
                    f"{frame.position}, and this block finds one gain for each frame. Put "
                    "channel_source behind pilot_inserter, with a multiple of its frame_length"
                )
        return super().convert(frames)

    def unframe(self, frames: np.ndarray) -> Unframed:
        if frames.shape[1] <= len(self.pilots):
            return Unframed(frames[:, :0], [])
        found = estimate(self._frames.constellation, frames, self.pilots, self._max_cfo)
        if frames.shape[1] == self.frame_size and (warning := self._offset_watch.look_at(frames)):
            self.warn(warning)
        count = len(self.pilots)
        at_pilots = frames[:, :count] * found.derotation(np.arange(count))
        if warning := self._fit_watch.look_at(at_pilots, found.relative_noise):
            self.warn(warning)
        [data] = derotated_data(found, len(self.pilots), frames)
        return Unframed(found.scaled(data), tags_for_slicers(found.relative_noise))

    def framed_length(self, payload: int) -> int:
        return self._frames.with_pilots(payload)

    def stretched(self, length: int) -> int:
        return self._frames.without_pilots(length)

    def place_of_tag(self, frame: Frame, item: int, key: str) -> int:
        return max(item - len(self.pilots), 0)
