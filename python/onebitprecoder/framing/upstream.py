"""Lets a block that counts frames of its own follow those of a receiver upstream."""

from collections.abc import Callable


class UpstreamFrames:
    """A receiver tags the first item of each of its frames with the size of a whole one.

    Each such item begins one of the follower's frames, if that size is a multiple of the follower's
    own `frame_size` and the first such item did. If not, the follower can only count items.
    """

    def __init__(self, frame_size: int) -> None:
        self._frame_size = frame_size
        self._next_is_due: int | None = None  # a position in the stream
        self._is_aligned: bool | None = None  # None before the first tag
        self._has_warned = False

    def begin_packet(self) -> None:
        """The last frame before a packet's start or end may have any length."""
        self._next_is_due = None

    def begins_frame(
        self, position: int, into_frame: int, size: int, warn: Callable[[str], None] | None
    ) -> bool:
        """For the item at which a receiver's frame of this size begins.

        The follower has counted `into_frame` items of its own frame by then.
        """
        if self._is_aligned is None:
            # A whole frame with no tag shows that the receiver has only now met a start tag.
            self._is_aligned = into_frame == 0 or position >= size
            if warn and not self._is_aligned and size % self._frame_size == 0:
                warn(
                    f"the receiver's frames begin {into_frame} items into this block's, so it can "
                    "only count items. That is right behind a header that was removed. But if the "
                    "stream was joined inside a frame, all the data are wrong"
                )
        was_short = self._next_is_due not in (None, position)
        self._next_is_due = position + size
        if self._is_aligned and size % self._frame_size == 0:
            return True
        if was_short and warn and not self._has_warned:
            self._has_warned = True
            warn(
                "a frame of the receiver was cut short, so this block has lost count, and what "
                "follows may be wrong. It can follow the receiver only if its own frames are the "
                f"receiver's, of {size} items"
            )
        return False
