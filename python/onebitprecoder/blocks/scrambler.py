"""The block that makes any payload look random, and restores it."""

import numpy as np

from .. import checks
from ..coding.scrambling import Stage, scrambling_labels, with_signs_turned
from ..logs import log
from ..signals.bits import bits_per_label
from .runtime.block import Arrays, Block, byte_port, float_port
from .runtime.errors import label_prefix
from .runtime.tags import CODEWORD_START, FRAME_START, REWIND, VARIANCE, Tags

# Our receivers put a tag with one of these keys on the first item of each of their frames.
_RECEIVERS_MARKS = (FRAME_START, CODEWORD_START, VARIANCE)


class scrambler(Block):
    """K labels in and out, with each user's Gold sequence of TS 38.211 5.2.1 added to its bits.

    A second scrambler with the same settings restores the labels. With `soft` the block takes and
    gives K log2(M) LLRs, and negates those of the inverted bits. One user's own block has users=1,
    and that user's number as `first_user`.

    The sequences begin again after `frame_length` items, and with each packet or burst: at a tag
    with the key `length_key` or `tx_sob`. If `frame_length` is the number of data symbols in a
    frame of the receiver upstream, the block also follows that receiver's frames when items are
    lost.
    """

    def __init__(
        self,
        users: int = 24,
        order: int | str = 8,
        frame_length: int = 100,
        soft: bool = False,
        first_user: int = 0,
        modulation: str = "psk",
        length_key: str = "packet_len",
    ) -> None:
        users, first_user = checks.users(users), checks.first_user(first_user)
        self._width = bits_per_label(order, modulation)
        self._frame_length = checks.whole("frame_length", frame_length, 1)
        checks.held_frame(self._frame_length, users)
        self._is_soft = checks.flag("soft", soft)
        self._sequence = scrambling_labels(
            Stage.SCRAMBLER, range(first_user, first_user + users), self._frame_length, self._width
        )
        self._packet_keys = {length_key, "tx_sob", REWIND}
        port = float_port(users * self._width) if soft else byte_port(users)
        super().__init__([port], [port])
        self.started()

    def started(self) -> None:
        self._into_frame = 0
        self._last_mark_at: dict[str, int] = {}  # by key, as a position in the stream
        self._keys_in_step: set[str] = set()  # whose tags are known to begin this block's frames
        self._has_warned = False

    def step(self, inputs: Arrays, outputs: Arrays, tags: Tags) -> int:
        items = inputs[0] if self._is_soft else label_prefix(inputs[0], 2**self._width)
        for key in _RECEIVERS_MARKS:
            items = items[: tags.distance_to_next(key)]
        self._find_frame_start(tags)
        places = (self._into_frame + np.arange(len(items))) % self._frame_length
        sequence = self._sequence[places]
        if self._is_soft:
            llrs = with_signs_turned(items.reshape(*sequence.shape, self._width), sequence)
            outputs[0][: len(items)] = llrs.reshape(items.shape)
        else:
            outputs[0][: len(items)] = items ^ sequence
        self._into_frame = (self._into_frame + len(items)) % self._frame_length
        return len(items)

    def _find_frame_start(self, tags: Tags) -> None:
        """Begins the sequences again if these tags, of a step's first item, call for that."""
        if not self._packet_keys.isdisjoint(tags):
            self._into_frame = 0
            self._last_mark_at.clear()  # the last frame of a packet may have had any length
        for key in tags.keys() & _RECEIVERS_MARKS:
            # A receiver's frames may have nothing to do with ours. They are taken to be in step
            # once one of them has been as long as a whole number of ours.
            previous, self._last_mark_at[key] = self._last_mark_at.get(key), self.position
            if previous is not None and (self.position - previous) % self._frame_length == 0:
                self._keys_in_step.add(key)
            if key in self._keys_in_step and self._into_frame:
                self._warn_of_short_frame()
                self._into_frame = 0

    def _warn_of_short_frame(self) -> None:
        if not self._has_warned:
            self._has_warned = True
            log.warning(
                f"{self.alias()}: a frame ended after {self._into_frame} of its "
                f"{self._frame_length} items, so items were lost or added upstream; the sequences "
                "begin again with each of the receiver's frames"
            )
