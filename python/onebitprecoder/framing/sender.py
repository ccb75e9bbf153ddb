"""The rules of a block that makes frames: it marks each one for the receiver."""

from .frames import BURST_START, Converted, Converter, Frame, ItemTags, Marker, Tag
from .rules import Framing


class Sender(Framing):
    """The first output item of each frame gets a Marker under `marker_key`.

    A marked frame has `payload` input items at most. `frame_size` may later be set to a multiple of
    that, for a converter that needs several frames at once and gives them out one by one.
    """

    def __init__(
        self,
        converter: Converter,
        payload: int,
        layout: str,
        marker_key: str,
        length_key: str,
        *,
        holds: bool = True,
    ) -> None:
        super().__init__(converter, payload, length_key, holds=holds)
        self.start_keys.add(BURST_START)
        self.step = payload
        self._layout = layout
        self.marker_key = marker_key

    def _begins_frame(self, tags: ItemTags) -> bool:
        """Only a new burst or packet may cut a marked frame short."""
        return self.held_count % self.step == 0 and super()._begins_frame(tags)

    def _completed(self, frame: Frame, converted: Converted) -> Converted:
        if frame.offset % self.step:
            return converted
        # Where items are not held, the marker goes out before a burst's end can be known.
        payload = len(frame) if self.holds else frame.size
        is_inside = frame.is_in_packet and not frame.packet
        marker = Tag(self.marker_key, Marker(self._layout, payload, frame.packet, is_inside))
        return converted._replace(tags=[*converted.tags, (0, marker)])
