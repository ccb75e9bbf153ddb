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
from .framed_block import FramedBlock
from .gain_tags import has_channel_tag, true_channel_in
from .tags import CHANNEL, GAIN, RELATIVE_GAINS, Tags, decode_channel, encode_channel

Presets = Mapping[str, Mapping[str, object]]  # options, by method

_BEFORE_CHANNEL = ("error", "wait", "zeros")
_WARN_AFTER_SECONDS = 5.0
_PAUSE_SECONDS = 0.001
_SECONDS_TO_END_FRAME = 0.5
_MOST_ENTRIES_IN_FRAME = 2**23


class PrecodingBlock(FramedBlock):
    """A subclass writes make_precoder(), and calls set_up() at the end of its constructor."""

    samples_per_item = 1.0

    def make_precoder(self, spec: MethodSpec, snr_db: float | None) -> Precoder:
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

    def gather_channel_frames(self, wanted: bool, is_length_known: bool) -> None:
        """A whole-frame function needs all the symbols from one channel tag to the next.

        The last frame has no tag after it. Unless its length is known, a pause must end it.
        """
        self.pause_ends_frame = wanted
        self.patience = _SECONDS_TO_END_FRAME * (4 if is_length_known else 1) if wanted else None
        self.start_keys = self.start_keys | {CHANNEL} if wanted else self.start_keys - {CHANNEL}

    def longest_frame(self, samples_per_step: int) -> int:
        """Where no tag ends a frame, it ends after so many vectors or OFDM symbols."""
        return max(
            _MOST_ENTRIES_IN_FRAME // (samples_per_step * max(self._antennas, self._users)), 1
        )

    def is_ready_for(self, tags: dict[int, Tags]) -> bool:
        has_channel = (
            self._channel.current or self._message is not None or CHANNEL in tags.get(0, ())
        )
        return bool(has_channel or self.held_count) or self.may_send_without_channel()

    def follow_channel(self, tags: Tags, item: int) -> bool:
        """From convert(): takes up the channel of an output item. True if it is new.

        One that came in a message, or before a restart, is tagged here.
        """
        is_new = self._channel.update(tags, self._message)
        needs_tag = self._message is not None or (self.just_started and item == 0)
        if needs_tag and self._channel.current and CHANNEL not in tags:
            self.tag(CHANNEL, self._channel.current.value, item)
        self._message = None
        return is_new

    def follow_true_channel(self, tags: Tags, known: np.ndarray, is_new: bool) -> bool:
        """Takes up what an item's tags say of the true channel. True if that may have changed.

        `is_new` says that the item gets the known channel from elsewhere, as from a message.
        """
        if not (is_new or has_channel_tag(tags)):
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

    def tag_silence(self, item: int = 0) -> None:
        """The QAM slicers need some gain, even for the zeros before the first channel."""
        if self._precoder.latest.constellation.modulation == "qam":
            self.tag(GAIN, pmt.from_double(1), item)

    def forwards(self, key: str) -> bool:
        sets_gain = self._precoder.latest.constellation.modulation == "qam"
        return not (key in (GAIN, RELATIVE_GAINS) and sets_gain)

    def stall_cause(self, others: list[Block]) -> str | None:
        if self._channel.current is None and self._before_channel == "wait":
            return f"{self.alias()} waits for its first channel message"
        return None

    def may_send_without_channel(self) -> bool:
        """True if zeros go out in a symbol's place. If not, this raises or waits a little."""
        if self._before_channel == "zeros":
            return True
        if self._before_channel == "error":
            raise ValueError(
                "a symbol came before any channel; put a channel_source upstream, tag the first "
                'item, or for channel messages set before_channel to "wait" or "zeros"'
            )
        time.sleep(_PAUSE_SECONDS)
        if self._seconds_waited < _WARN_AFTER_SECONDS <= self._seconds_waited + _PAUSE_SECONDS:
            log.warning("%s: still waiting for the first channel message", self.alias())
        self._seconds_waited += _PAUSE_SECONDS
        return False
