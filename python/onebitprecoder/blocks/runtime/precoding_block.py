"""What the two precoder blocks share: a method that may change, and a channel that may be late."""

import threading
import time
from collections.abc import Callable, Hashable, Mapping

import numpy as np
import pmt

from ... import checks
from ...logs import log
from ...precoding.failure_watch import FailureWatch
from ...precoding.precoder import Precoder
from ...precoding.spec import MethodLike, MethodSpec, resolve
from ...precoding.transmitter import Transmitter
from . import Pmt
from .block import Block
from .channel_tracker import AS_KNOWN, ChannelTracker
from .chunk_size import ChunkSize
from .framed_block import PATIENCE_SECONDS, FramedBlock
from .gain_tags import has_channel_tag, true_channel_in
from .tags import CHANNEL, GAIN, RELATIVE_GAINS, Tags, decode_channel, encode_channel

Presets = Mapping[str, Mapping[str, object]]  # options, by method

_BEFORE_CHANNEL = ("error", "wait", "zeros")
_WARN_AFTER_SECONDS = 5.0
_PAUSE_SECONDS = 0.001
_MOST_ENTRIES_IN_FRAME = 2**23


class PrecodingBlock(FramedBlock):
    """A subclass writes the next three methods, and its constructor calls set_up()."""

    samples_per_item = 1.0
    # A whole-frame function needs all the symbols from one channel tag to the next. The last frame
    # has no tag after it, so a pause must end it. Other methods hold nothing that it could end.
    patience, pause_ends_frame = PATIENCE_SECONDS, True

    def make_precoder(self, spec: MethodSpec, snr_db: float | None) -> Precoder:
        raise NotImplementedError

    def size_frames(self, whole_frame: bool) -> None:
        """Sets the framing for a whole-frame function, or for any other method."""
        raise NotImplementedError

    def least_chunk(self, precoder: Precoder) -> int:
        """The items that keep all threads busy."""
        raise NotImplementedError

    def set_up(
        self,
        *,
        users: int,
        antennas: int,
        method: MethodLike,
        options: Mapping[str, object],
        snr_db: float | None,
        before_channel: str,
        presets: Presets | None,
        polish: bool = False,
    ) -> None:
        self._users, self._antennas = users, antennas
        self._polish = checks.flag("polish", polish)
        self._before_channel = checks.choice("before_channel", before_channel, _BEFORE_CHANNEL)
        self._options_by_method: dict[Hashable, dict[str, object]] = {
            MethodSpec.parse(name, preset).method.identity: dict(preset)
            for name, preset in (presets or {}).items()
        }
        self._changing = threading.Lock()
        precoder = self._new_precoder(method, snr_db, options)
        self._precoder = self.live_setting(precoder)
        if note := precoder.small_array_note(users, antennas):
            log.warning(note)
        self._is_ofdm = precoder.grid is not None
        self._channel = ChannelTracker(users, antennas, AS_KNOWN, taps=self._is_ofdm)
        self._message: Pmt = None  # a channel that no item has met yet
        self._has_tagged_message = False  # on the next output item
        self._chunked_for: Precoder | None = None  # the precoder that `chunk` has timed
        self._has_whole_frames: bool | None = None  # what the framing was last set for
        self._seconds_waited = 0.0
        self._has_judged_channel = False
        self._failure_watch = FailureWatch()
        # What the signal meets in the current frame, if that is not the current channel.
        self._true_channel: np.ndarray | None = None
        # If set, this is shown all the symbols that are sent, with any pilots.
        self.watcher: Callable[[np.ndarray], None] | None = None
        self.listen(CHANNEL, "_on_channel")

    def set_method(self, method: MethodLike, **options: object) -> None:
        """Switches method between two vectors. Options not given stay as it last had them."""
        with self._changing:
            snr_db = self._precoder.latest.snr_db
            self._precoder.request(self._new_precoder(method, snr_db, options))

    def set_snr_db(self, snr_db: float | None) -> None:
        with self._changing:
            self._precoder.request(self._new_precoder(self._precoder.latest.method, snr_db, {}))

    def _new_precoder(
        self, given: MethodLike, snr_db: float | None, keywords: Mapping[str, object]
    ) -> Precoder:
        """A whole new precoder, so no step sees half of a change."""
        method, options_in_text = resolve(given)
        options: dict[str, object] = {"polish": self._polish} if method.quantised else {}
        options |= self._options_by_method.get(method.identity, {})
        options |= options_in_text
        options |= keywords
        precoder = self.make_precoder(MethodSpec.parse(method, options), snr_db)
        self._options_by_method[method.identity] = options
        return precoder

    def _on_channel(self, message: Pmt) -> None:
        # The scheduler calls handlers on the block's own thread, between calls of work().
        try:
            H = decode_channel(
                message, self._users, self._antennas, "channel message", self._is_ofdm
            )
            self._message = encode_channel(H)
        except Exception as cause:
            self.fail(cause)

    def feed(self, waiting: np.ndarray, room: int) -> None:
        precoder, framing = self._precoder.latest, self.framing
        if precoder is not self._chunked_for:
            self._chunked_for, self.chunk = precoder, ChunkSize(self.least_chunk(precoder))
        if precoder.method.whole_frame != self._has_whole_frames:
            framing.pause(ends_frame=True)
            if framing.held_count:  # an OFDM symbol is under way, and it is finished first
                waiting = waiting[: framing.step - framing.held_count]
            else:
                self._has_whole_frames = precoder.method.whole_frame
                self.size_frames(self._has_whole_frames)
        super().feed(waiting, room)

    def longest_frame(self, samples_per_step: int) -> int:
        """Where no tag ends a frame, it ends after so many vectors or OFDM symbols."""
        return max(
            _MOST_ENTRIES_IN_FRAME // (samples_per_step * max(self._antennas, self._users)), 1
        )

    def usable(self, items: np.ndarray, tags: dict[int, Tags]) -> np.ndarray:
        has_channel = (
            self._channel.current or self._message is not None or CHANNEL in tags.get(0, ())
        )
        if has_channel or self.framing.held_count or self._before_channel != "wait":
            return super().usable(items, tags)
        time.sleep(_PAUSE_SECONDS)
        if self._seconds_waited < _WARN_AFTER_SECONDS <= self._seconds_waited + _PAUSE_SECONDS:
            log.warning("%s: still waiting for the first channel message", self.alias())
        self._seconds_waited += _PAUSE_SECONDS
        return items[:0]

    def follow_channel(self, tags: Tags) -> bool:
        """From convert(): takes up the channel of the next output item. True if it is new.

        One that came in a message, or before a restart, is tagged here.
        """
        is_new = self._channel.update(tags, self._message)
        self._has_tagged_message = self._message is not None and CHANNEL not in tags
        needs_tag = self._message is not None or self.just_started
        if needs_tag and self._channel.current and CHANNEL not in tags:
            self.tag(CHANNEL, self._channel.current.value)
        self._message = None
        if self._channel.current is None and self._before_channel == "error":
            raise ValueError(
                "a symbol came before any channel; put a channel_source upstream, tag the first "
                'item, or for channel messages set before_channel to "wait" or "zeros"'
            )
        return is_new

    def follow_true_channel(self, tags: Tags, known: np.ndarray) -> bool:
        """Takes up what an item's tags say of the true channel. True if that may have changed."""
        is_from_message, self._has_tagged_message = self._has_tagged_message, False
        if not (is_from_message or has_channel_tag(tags)):
            return False
        if self._precoder.latest.constellation.needs_gain:
            try:
                self._true_channel = true_channel_in(tags, known, self.samples_per_item)
            except (TypeError, ValueError):  # the channel block reports a bad tag, at its item
                self._true_channel = None
        return True

    def warn_of_weak_user(self, precoder: Precoder, H: np.ndarray, S: np.ndarray) -> None:
        """It looks at the first channel alone."""
        if not self._has_judged_channel:
            self._has_judged_channel = True
            if note := precoder.weak_user_note(H, S):
                log.warning(note)

    def look_at_sent(
        self, transmitter: Transmitter, S: np.ndarray, frames: np.ndarray, X: np.ndarray
    ) -> None:
        """After each call of transmitter.send(): warns if the method has failed."""
        for warning in self._failure_watch.look_at(transmitter, S, frames, X):
            log.warning(f"{self.alias()}: {warning}")
        if self.watcher:
            self.watcher(S)

    def origin_figures(self) -> dict[str, float | None]:
        """The share of fallbacks and the mean weight of shaping, since the method last changed."""
        return self._failure_watch.tally.figures(self._precoder.latest.spec.is_shaped)

    def tag_silence(self) -> None:
        """The QAM slicers need some gain, even for the zeros before the first channel."""
        if self._precoder.latest.constellation.modulation == "qam":
            self.tag(GAIN, pmt.from_double(1))

    def forwards(self, key: str) -> bool:
        sets_gain = self._precoder.latest.constellation.modulation == "qam"
        return not (key in (GAIN, RELATIVE_GAINS) and sets_gain) and super().forwards(key)

    def stall_cause(self, others: list[Block]) -> str | None:
        if self._channel.current is None and self._before_channel == "wait":
            return f"{self.alias()} waits for its first channel message"
        return None
