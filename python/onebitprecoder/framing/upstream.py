"""Lets a block that counts frames of its own follow those of a receiver upstream."""

from collections.abc import Callable

from .frames import ReceivedFrame


class UpstreamFrames:
    """A receiver tags the first item of each of its frames with a ReceivedFrame.

    Each such item begins one of the follower's frames, if all of these hold:

    - A whole frame of the receiver is a multiple of the follower's own `frame_size`.
    - The first such item began one of the follower's frames.
    - Each frame so far has reached the follower with all its items, and no others.

    If not, the follower can only count items.
    """

    def __init__(self, frame_size: int) -> None:
        self._frame_size = frame_size
        self._last: tuple[int, ReceivedFrame] | None = None  # a position here, and its tag
        self._is_aligned: bool | None = None  # None before the first tag
        self._gets_all_items: bool | None = None  # None before the second
        self._has_warned = self._has_told_of_size = False

    def begin_packet(self) -> None:
        """The last frame before a packet's start or end may have any length."""
        self._last = None

    def warn_if_it_cannot_follow(self, frame: ReceivedFrame, warn: Callable[[str], None]) -> None:
        """For a frame that came over a radio, where a loss or a late start is to be expected."""
        if frame.size % self._frame_size:
            cause = f"its frames of {self._frame_size} items do not divide the {frame.size} of"
        elif self._gets_all_items is False:
            cause = "a block in between removes or repacks the items of"
        else:
            return
        if not self._has_told_of_size:
            self._has_told_of_size = True
            warn(
                f"{cause} the receiver's frames, so it cannot follow those. After a late start, a "
                "lost frame or a burst that is none of the sender's packets, its data are wrong"
            )

    def begins_frame(
        self,
        position: int,
        into_frame: int,
        frame: ReceivedFrame,
        warn: Callable[[str], None] | None,
    ) -> bool:
        """For the item at which a frame of the receiver begins.

        The follower has counted `into_frame` items of its own frame by then.
        """
        is_multiple = frame.size % self._frame_size == 0
        if self._is_aligned is None:
            # A whole frame with no tag shows that the receiver has only now met a start tag.
            has_begun_untagged = frame.first_item >= frame.size and position == frame.first_item
            self._is_aligned = into_frame == 0 or has_begun_untagged
            if warn and is_multiple and not self._is_aligned:
                warn(
                    f"the receiver's frames begin {into_frame} items into this block's, so it can "
                    "only count items. That is right behind a header that was removed. But if the "
                    "stream was joined inside a frame, all the data are wrong"
                )
        was_short = self._follow_to(position, frame, warn)
        if is_multiple and self._is_aligned and self._gets_all_items is not False:
            return True
        if was_short and warn and not self._has_warned:
            self._has_warned = True
            warn(
                "a frame of the receiver was cut short, so this block has lost count, and what "
                "follows may be wrong. It can follow the receiver only if it gets that block's own "
                f"items, in frames of {frame.size}"
            )
        return False

    def _follow_to(
        self, position: int, frame: ReceivedFrame, warn: Callable[[str], None] | None
    ) -> bool:
        """Whether the frame before this one was short."""
        last, self._last = self._last, (position, frame)
        if last is None:
            return False
        last_position, last_frame = last
        sent, came = frame.first_item - last_frame.first_item, position - last_position
        if warn and self._gets_all_items and came != sent:
            warn(
                f"{came} items came of the {sent} in a frame of the receiver, so from item "
                f"{position} on it only counts items. That is right if a block in between has "
                "removed or added some on purpose. If they were lost, what follows is wrong"
            )
        self._gets_all_items = self._gets_all_items is not False and came == sent
        return sent != frame.size
