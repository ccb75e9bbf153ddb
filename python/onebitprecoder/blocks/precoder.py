"""The precoder block."""

import numpy as np

from .. import checks
from ..bindings import Execution, thread_count
from ..precoding.precoder import Precoder
from ..precoding.problem import FrameError, naming_the_frame
from ..precoding.spec import MethodLike, MethodSpec
from ..precoding.transmitter import Transmitter, frames_per_batch, transmitter_for
from ..precoding.user.function import UserMethod
from ..signals import constellation_of
from .runtime.block import Arrays, complex_port, float_port
from .runtime.buffers import items_for_tags
from .runtime.chunk_size import ChunkSize
from .runtime.errors import finite_prefix
from .runtime.gain_tags import gain_tags
from .runtime.precoding_block import PrecodingBlock, Presets
from .runtime.tags import CHANNEL, Tags

# A user's function gets at least so many vectors at a time, if they wait: the paper's frame.
_LEAST_FOR_USERS_FUNCTION = 100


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

    takes_turns = False  # its time goes into kernels that run without the GIL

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
            frame_size=1,
            length_key="packet_len",
            buffer_items=items_for_tags(users * antennas),
        )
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
        self._precoder_in_use: Precoder | None = None  # the next two belong to it
        self._transmitter: Transmitter | None = None  # its last channel is the current one
        self._chunk = ChunkSize(1)
        self.gathers = False

    def make_precoder(self, spec: MethodSpec, snr_db: float | None) -> Precoder:
        return Precoder.checked(
            spec,
            self._constellation,
            self._execution,
            power=self._power,
            snr_db=snr_db,
            phases=self._phases,
        )

    def general_work(self, input_items: Arrays, output_items: Arrays) -> int:
        whole_frame = self._precoder.latest.method.whole_frame
        if whole_frame != self.gathers and self.is_empty:
            self.gathers = whole_frame
            self.gather_channel_frames(whole_frame, is_length_known=bool(self._frame_length))
            self.frame_size = self._frame_length or self.longest_frame(1)
            self._transmitter = None
        return super().general_work(input_items, output_items)

    # For a whole-frame function.

    def convert(self, frames: np.ndarray, tags: dict[int, Tags]) -> np.ndarray:
        """Each item has the N samples, and then the margin."""
        length = frames.shape[1]
        items = np.zeros((len(frames), length, self._antennas + 1), np.complex64)
        for frame, S in enumerate(frames):
            self._precode_frame(S, tags.get(frame * length, Tags()), items[frame], frame * length)
        return items.reshape(-1, self._antennas + 1)

    def _precode_frame(self, S: np.ndarray, tags: Tags, items: np.ndarray, first: int) -> None:
        is_new = self.follow_channel(tags, first)
        if self._channel.current is None:
            self.tag_silence(first)
            return
        precoder, frames = self.current(self._precoder), np.zeros(len(S), int)
        transmitter = transmitter_for(precoder, self._channel.current.H[None])
        with naming_the_frame(precoder.method.name, self._channel.frame):
            X = transmitter.send(S, frames)
        items[:, :-1], items[:, -1] = X, transmitter.worst_margins(S, frames, X)
        if self._constellation.modulation == "qam":
            self.follow_true_channel(tags, self._channel.current.H, is_new)
            [told] = gain_tags(transmitter, [0], [self._true_channel])
            told.put(self.tag, first)
        self.look_at_sent(transmitter, S, frames, X)

    def write(self, outputs: Arrays, items: np.ndarray) -> None:
        outputs[0][: len(items)] = items[:, :-1]
        if len(outputs) > 1:
            outputs[1][: len(items), 0] = items[:, -1].real

    # For any other method, which takes the symbols as they come.

    def step(self, inputs: Arrays, outputs: Arrays, tags: Tags) -> int:
        if self._channel.update(tags, self._message):
            self._transmitter = None
        channel = self._channel.current
        if channel is None:
            return self._step_without_channel(inputs[0][: tags.distance_to_next()], outputs)
        precoder = self.current(self._precoder)
        if precoder.method.whole_frame:  # set_method() has just asked for that
            return 0
        if precoder is not self._precoder_in_use:
            self._precoder_in_use = precoder
            self._transmitter = None
            self._chunk = ChunkSize(self._execution.threads)
        self._execution.raise_if_cancelled()
        count = self._precode(precoder, inputs[0], outputs, tags)
        # A channel that came in a message, or before a restart, is tagged here.
        if CHANNEL not in tags and (self._message is not None or self.just_started):
            self.tag(CHANNEL, channel.value)
        self._message = None
        return count

    def _step_without_channel(self, symbols: np.ndarray, outputs: Arrays) -> int:
        count = len(finite_prefix(symbols))
        if not self.may_send_without_channel():
            return 0
        if self.just_started:
            self.tag_silence()
        for port in outputs:
            port[:count] = 0
        return count

    def _precode(self, precoder: Precoder, waiting: np.ndarray, outputs: Arrays, tags: Tags) -> int:
        is_users_function = isinstance(precoder.method, UserMethod)
        count, max_frames = self._chunk.items, frames_per_batch(self._users, self._antennas)
        if is_users_function:  # one frame at a time, so that it is never called twice for one
            count, max_frames = max(count, _LEAST_FOR_USERS_FUNCTION), 1
        symbols = finite_prefix(waiting[:count])
        symbols = symbols[: max(self._constellation.count_valid(symbols), 1)]
        H, frames = self._channel.look_ahead(tags, len(symbols), max_frames)
        self.warn_of_weak_user(precoder, H[0], symbols)
        if is_users_function:
            with naming_the_frame(precoder.method.name, self._channel.frame):
                return self._send(precoder, H, frames, symbols, outputs, tags)
        while True:
            try:
                return self._send(precoder, H, frames, symbols, outputs, tags)
            except FrameError as error:
                if len(H) == 1 or error.frame == 0:
                    raise ValueError(str(error)) from None
                # The frames before the bad one go out first.
                H, frames = H[: error.frame], frames[frames < error.frame]

    def _send(
        self,
        precoder: Precoder,
        H: np.ndarray,
        frames: np.ndarray,
        symbols: np.ndarray,
        outputs: Arrays,
        tags: Tags,
    ) -> int:
        """Sends the first symbols, of which `frames` says which channel of H each meets."""
        transmitter = self._transmitter
        gain_has_changed = transmitter is None or self.just_started
        self._transmitter = None  # until this has succeeded
        if transmitter is None or len(H) > 1:
            transmitter = transmitter_for(precoder, H)
        count = len(frames)
        S = symbols[:count]
        in_transmitter = frames + (len(transmitter.H) - len(H))
        with self._chunk.measuring(count):
            X = transmitter.send(S, in_transmitter)
        outputs[0][:count] = X
        if len(outputs) > 1:
            outputs[1][:count, 0] = transmitter.worst_margins(S, in_transmitter, X)
        if self._constellation.modulation == "qam":
            self._tag_gains(transmitter, in_transmitter, tags, gain_has_changed)
        self.look_at_sent(transmitter, S, in_transmitter, X)
        self._channel.advance(frames)
        self._transmitter = transmitter
        return count

    def _tag_gains(
        self, transmitter: Transmitter, frames: np.ndarray, tags: Tags, has_changed: bool
    ) -> None:
        """Tags each item of a step at which a channel begins, and the first if `has_changed`."""
        items, true_channels = [], []
        for item, its_tags in [(0, tags), *tags.later.items()]:
            if item >= len(frames):
                break
            from_message = item == 0 and self._message is not None
            is_new = self.follow_true_channel(its_tags, transmitter.H[frames[item]], from_message)
            if is_new or (item == 0 and has_changed):
                items.append(item)
                true_channels.append(self._true_channel)
        told = gain_tags(transmitter, frames[items].tolist(), true_channels)
        for item, of_item in zip(items, told, strict=True):
            of_item.put(self.tag, item)
