"""Whose tags a receiver believes, where both a sender and a detector mark the frames.

In a simulation the sender's tags travel along with the samples, and a channel's delay leaves them
behind. A detector tags the items at which the frames really begin.
"""

from enum import Enum, auto

from .frames import BURST_START, BURST_TIME, ItemTags, marker_among


class Source(Enum):
    """Each can only give way to a later one."""

    SENDER = auto()  # no detector has been heard
    BOTH = auto()  # the detector leads, and the sender's tags have agreed with it so far
    DETECTOR = auto()  # they have disagreed, so the sender's tags are dropped


class Trust:
    """A detector is whatever sets tags with a `start_key` other than the sender's `marker_key`."""

    def __init__(self, start_key: str, marker_key: str, length_key: str, waits: bool) -> None:
        self._start_key, self._marker_key, self._length_key = start_key, marker_key, length_key
        self.has_detector = start_key != marker_key
        self.source = Source.BOTH if self.has_detector and waits else Source.SENDER
        self.has_met_marker = False  # one that still counts
        self.has_met_start = False  # a marker or a start tag

    def is_senders_start(self, tags: ItemTags) -> bool:
        return marker_among(tags.get(self._marker_key, ())) is not None or BURST_START in tags

    def note_start(self, tags: ItemTags) -> None:
        """Takes those of an item's tags that count."""
        has_marker = marker_among(tags.get(self._marker_key, ())) is not None
        self.has_met_marker |= has_marker
        self.has_met_start |= has_marker or self._start_key in tags

    def _begins_packet_inside_another(self, tags: ItemTags) -> bool:
        """After a delay of whole frames, only the packets show that the markers are misplaced."""
        marker = marker_among(tags.get(self._marker_key, ()))
        lengths = {tag.value for tag in tags.get(self._length_key, ())}
        if not marker or BURST_TIME in tags:
            return False
        senders_lengths = 0 if marker.is_inside_packet else 1  # at most
        return len(lengths) > senders_lengths

    def weigh(self, tags: ItemTags, is_frame_due: bool) -> None:
        """Takes the next item's tags. `is_frame_due` says if a frame would begin there anyway."""
        if not self.has_detector or self.source is Source.DETECTOR:
            return
        if self._start_key in tags:
            # The first tag of the detector shows whether the markers before it were in place.
            is_first = self.source is Source.SENDER
            disagree = is_first and self.has_met_marker and not self.is_senders_start(tags)
            disagree |= self._begins_packet_inside_another(tags)
            self.source = Source.BOTH
        else:
            is_led = self.source is Source.BOTH
            disagree = is_led and self.is_senders_start(tags) and not is_frame_due
        if disagree:
            self.source, self.has_met_marker = Source.DETECTOR, False
