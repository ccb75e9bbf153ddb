"""The block that tags a symbol stream with channels."""

import os

from .. import checks
from ..channels import ChannelSequence, ChannelSettings
from ..framing.frames import BURST_END, BURST_START, FRAME_START
from ..precoding.transmitter import frames_per_batch
from ..signals.ofdm import MAX_FFT_SIZE
from .runtime.block import Arrays, Block, complex_port
from .runtime.buffers import items_for_tags
from .runtime.errors import finite_prefix
from .runtime.tags import (
    CHANNEL,
    CHANNEL_KEYS,
    MOTION,
    TRUE_CHANNEL,
    Tags,
    encode_channel,
    encode_motion,
    marker_in,
)

# In OFDM a frame has an item for each carrier of each of its symbols.
_MAX_ITEMS_IN_FRAME = checks.MAX_FRAME_LENGTH * MAX_FFT_SIZE


class channel_source(Block):
    """Passes K complex symbols, with a `channel` tag on the first item of each frame.

    `model` is a fading model or a channel file, and `options` are its settings. With a CSI error,
    `channel` is the estimate and `true_channel` what the signal meets. Incoming channel tags are
    dropped. For OFDM, `taps` or a profile gives echoes, and a frame is a whole number of OFDM
    symbols; a file then needs `fft_size`, and its taps fit best if you give the number of
    `carriers`. With `doppler`, a `channel_motion` tag tells the air how the channel moves within
    the frame.
    """

    _was_in_packet = False  # whether the latest frame of pilots was a packet's, or ended a burst

    def __init__(
        self,
        users: int = 24,
        antennas: int = 128,
        frame_length: int = 100,
        model: str | os.PathLike[str] = "rayleigh",
        csi_error: float = 0.0,
        seed: int = 0,
        **options: object,
    ) -> None:
        users, antennas = checks.users(users), checks.antennas(antennas)
        self._frame_length = checks.whole("frame_length", frame_length, 1, _MAX_ITEMS_IN_FRAME)
        if (carriers := options.pop("carriers", None)) is not None:
            options["used_carriers"] = checks.whole("carriers", carriers, 1, MAX_FFT_SIZE)
        settings = ChannelSettings.parse(
            users=users, antennas=antennas, model=model, csi_error=csi_error, **options
        )
        if (settings.users, settings.antennas) != (users, antennas):
            raise ValueError(
                f"the indices leave {settings.users} users and {settings.antennas} antennas"
            )
        checks.doppler_cycles(settings.doppler or 0, self._frame_length)
        self._channels = ChannelSequence(settings, seed)
        rows = self._channels.taps * users
        self._frames_per_step = 1 if settings.is_file else frames_per_batch(rows, antennas)
        self._is_ofdm = bool(settings.fft_size or settings.taps or self._channels.taps > 1)
        buffer_items = items_for_tags(2 * rows * antennas, self._frame_length)
        super().__init__([complex_port(users)], [complex_port(users)], buffer_items=buffer_items)
        self.takes_turns = not settings.is_file
        self._csi_error = self.live_setting(settings.csi_error)

    def set_csi_error(self, csi_error: float) -> None:
        """Takes effect with the next frame that this block starts."""
        self._csi_error.request(checks.real("csi_error", csi_error, 0, 1))

    def forwards(self, key: str) -> bool:
        return key not in CHANNEL_KEYS

    def step(self, inputs: Arrays, outputs: Arrays, tags: Tags) -> int:
        length = self._frame_length
        is_border = self._begins_or_follows_packet(tags)
        if self.just_started and (self._is_ofdm or FRAME_START in tags):
            # After a restart, pilots and OFDM symbols begin anew. So does the frame that was cut.
            self.position -= self.position % length
        elif is_border:
            # The last packet's pilots may have cut a frame short. The channel keeps in step.
            self.position += -self.position % length
        if self._was_in_packet:  # the packet may end at the next frame of pilots, so stop there
            inputs = [inputs[0][: tags.distance_to_next(FRAME_START)]]
        frame, into_frame = divmod(self.position, length)
        if into_frame and not self.just_started:  # the rest of a frame that has its tags
            symbols = finite_prefix(inputs[0][: length - into_frame])
        else:
            symbols = finite_prefix(inputs[0][: length * self._frames_per_step - into_frame])
            self._tag_frames(frame, starts=range(-into_frame, len(symbols), length))
        outputs[0][: len(symbols)] = symbols
        return len(symbols)

    def _begins_or_follows_packet(self, tags: Tags) -> bool:
        """Whether a frame of pilots begins here, and with it a packet or burst begins or ends."""
        is_border = False
        if FRAME_START in tags:
            marker = marker_in(tags[FRAME_START][0].value)
            is_inside = bool(marker and marker.is_inside_packet)
            begins = bool(marker.packet if marker else "packet_len" in tags)
            is_border = begins or BURST_START in tags or (self._was_in_packet and not is_inside)
            self._was_in_packet = begins or is_inside
        self._was_in_packet |= BURST_END in tags
        return is_border

    def _tag_frames(self, first_frame: int, starts: range) -> None:
        self._channels.csi_error = self.current(self._csi_error)
        true, known, motions = self._channels.frames(range(first_frame, first_frame + len(starts)))
        for index, start in enumerate(starts):
            self.tag(CHANNEL, encode_channel(known[index]), max(start, 0))
            if true is not known:
                self.tag(TRUE_CHANNEL, encode_channel(true[index]), max(start, 0))
            if motions:
                self.tag(MOTION, encode_motion(motions[index], self._frame_length), max(start, 0))
