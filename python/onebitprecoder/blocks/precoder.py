"""The precoder block."""

from collections.abc import Iterator

import numpy as np

from .. import checks
from ..bindings import Execution, thread_count
from ..framing import Converted, Frame, Framing
from ..precoding.precoder import Precoder
from ..precoding.problem import FrameError, naming_the_frame
from ..precoding.spec import MethodLike, MethodSpec
from ..precoding.transmitter import Transmitter, frames_per_batch, transmitter_for
from ..precoding.user.function import UserMethod
from ..signals import constellation_of
from .runtime.block import Arrays, complex_port, float_port
from .runtime.buffers import items_for_tags
from .runtime.gain_tags import gain_tags
from .runtime.precoding_block import PrecodingBlock, Presets
from .runtime.tags import CHANNEL, Tags

# A user's function gets at least so many vectors at a time, if they wait: the paper's frame.
_LEAST_FOR_USERS_FUNCTION = 100
_NO_END = 2**62  # as the size of a frame


class precoder(PrecodingBlock):
    """K complex symbols to N antenna samples, for the channel in the latest tag or message.

    Output 0: N complex, tagged. Output 1 (optional): the worst user's safety margin on the channel
    that the precoder knows. The arguments are those of precode(), and `before_channel` says what a
    symbol meets before any channel is known: "error", "wait" for a message, or "zeros".
    `presets` holds options by method, for set_method(); `polish` applies to each one-bit method.
    With QAM, the first item of each frame gets a `gain` tag for the slicers.

    A function under @ob.whole_frame gets all the symbols from one channel tag to the next, or to
    the end of a packet. `frame_length` ends a frame too, which saves a wait after the last.
    """

    def __init__(
        self,
        users: int = 24,
        antennas: int = 128,
        order: int | str = 8,
        method: MethodLike = "falm",
        power: float = 1.0,
        snr_db: float | None = None,
        threads: int | None = None,
        before_channel: str = "error",
        presets: Presets | None = None,
        polish: bool = False,
        modulation: str = "psk",
        phases: int = 4,
        frame_length: int | None = None,
        **options: object,
    ) -> None:
        users, antennas = checks.users(users), checks.antennas(antennas)
        super().__init__(
            complex_port(users),
            [complex_port(antennas), float_port(1)],
            buffer_items=items_for_tags(users * antennas),
        )
        self.framing = Framing(self, _NO_END, holds=False)
        self._frame_length = frame_length and checks.frame_length(frame_length)
        self._constellation = constellation_of(order, modulation)
        self._execution = Execution(thread_count(threads), self.cancel)
        self._power, self._phases = power, phases
        self.set_up(
            users=users,
            antennas=antennas,
            method=method,
            options=options,
            snr_db=snr_db,
            before_channel=before_channel,
            presets=presets,
            polish=polish,
        )
        self._transmitter: Transmitter | None = None  # its last channel is the current one
        self._gives_margins = False

    def make_precoder(self, spec: MethodSpec, snr_db: float | None) -> Precoder:
        return Precoder.checked(
            spec,
            self._constellation,
            self._execution,
            power=self._power,
            snr_db=snr_db,
            phases=self._phases,
        )

    def size_frames(self, whole_frame: bool) -> None:
        self.framing.length_key = "packet_len" if whole_frame else ""
        if whole_frame:
            self.framing.regroup(self._frame_length or self.longest_frame(1), ends_at=CHANNEL)
        else:  # any other method takes the symbols as they come
            self.framing.regroup(_NO_END, ends_at=None, holds=False)

    def least_chunk(self, precoder: Precoder) -> int:
        is_users_function = isinstance(precoder.method, UserMethod)
        return _LEAST_FOR_USERS_FUNCTION if is_users_function else self._execution.threads

    def general_work(self, input_items: Arrays, output_items: Arrays) -> int:
        self._gives_margins = len(output_items) > 1
        return super().general_work(input_items, output_items)

    def write(self, outputs: Arrays, items: np.ndarray) -> None:
        """An item has the N samples, and then the margin if that output is connected."""
        outputs[0][: len(items)] = items[:, : self._antennas]
        if self._gives_margins:
            outputs[1][: len(items), 0] = items[:, -1].real

    def padding(self) -> np.ndarray:
        return self._silence(256)

    def _silence(self, count: int) -> np.ndarray:
        return np.zeros((count, self._antennas + self._gives_margins), np.complex64)

    def convert(self, frames: list[Frame]) -> Iterator[Converted]:
        for rest in frames:
            while len(rest):
                items = self._precode(rest.items, Tags.of_items(rest.tags))
                yield Converted(items, used=len(items))
                _, rest = rest.split(len(items))

    def _precode(self, symbols: np.ndarray, tags: Tags) -> np.ndarray:
        """The output for the first symbols: as many as can be solved together."""
        if self.follow_channel(tags):
            self._transmitter = None
        if self._channel.current is None:
            if self.just_started:
                self.tag_silence()
            return self._silence(tags.distance_to_next() or len(symbols))
        precoder = self.current(self._precoder)
        self._execution.raise_if_cancelled()
        symbols = symbols[: max(self._constellation.count_valid(symbols), 1)]
        if isinstance(precoder.method, UserMethod):
            # One frame at a time, so that the function is never called twice for one.
            H, frames = self._channel.look_ahead(tags, len(symbols), max_frames=1)
            with naming_the_frame(precoder.method.name, self._channel.frame):
                return self._send(precoder, H, frames, symbols, tags)
        max_frames = frames_per_batch(self._users, self._antennas)
        H, frames = self._channel.look_ahead(tags, len(symbols), max_frames)
        while True:
            try:
                return self._send(precoder, H, frames, symbols, tags)
            except FrameError as error:
                if len(H) == 1 or error.frame == 0:
                    raise ValueError(str(error)) from None
                # The frames before the bad one go out first.
                H, frames = H[: error.frame], frames[frames < error.frame]

    def _send(
        self, precoder: Precoder, H: np.ndarray, frames: np.ndarray, symbols: np.ndarray, tags: Tags
    ) -> np.ndarray:
        """For the first symbols, of which `frames` says which channel of H each meets."""
        transmitter, self._transmitter = self._transmitter, None  # until this has succeeded
        is_new = transmitter is None or transmitter.precoder is not precoder
        if transmitter is None or is_new or len(H) > 1:
            transmitter = transmitter_for(precoder, H)
        S, in_transmitter = symbols[: len(frames)], frames + (len(transmitter.H) - len(H))
        self.warn_of_weak_user(precoder, H[0], S)
        X = transmitter.send(S, in_transmitter)
        if self._constellation.modulation == "qam":
            has_changed = is_new or self.just_started or precoder.chooses_gain_with_symbols
            self._tag_gains(transmitter, in_transmitter, tags, has_changed)
        self.look_at_sent(transmitter, S, in_transmitter, X)
        self._channel.advance(frames)
        self._transmitter = transmitter
        if self._gives_margins:
            return np.column_stack([X, transmitter.worst_margins(S, in_transmitter, X)])
        return X

    def _tag_gains(
        self, transmitter: Transmitter, frames: np.ndarray, tags: Tags, has_changed: bool
    ) -> None:
        """Tags each item at which a channel begins, and the first if its gain `has_changed`."""
        items, true_channels = [], []
        for item, its_tags in [(0, tags), *tags.later.items()]:
            if item >= len(frames):
                break
            is_new = self.follow_true_channel(its_tags, transmitter.H[frames[item]])
            if is_new or (item == 0 and has_changed):
                items.append(item)
                true_channels.append(self._true_channel)
        told = gain_tags(transmitter, frames[items].tolist(), true_channels)
        for item, of_item in zip(items, told, strict=True):
            of_item.put(self.tag, item)
