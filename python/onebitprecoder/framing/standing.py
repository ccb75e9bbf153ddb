"""Tags that hold until the next of their kind, and so must outlive items that are dropped."""

from typing import Any

from .frames import Frame, like

CHANNEL = "channel"
TRUE_CHANNEL = "true_channel"
MOTION = "channel_motion"  # how the true channel moves on from this item
GAIN = "gain"  # a QAM user expects this times its symbol
RELATIVE_GAINS = "relative_gains"  # beside that tag, if the users' gains differ: each one's over it
VARIANCE = "noise_variance"  # of all in a sample that is not gain * s
CHANNEL_KEYS = (CHANNEL, TRUE_CHANNEL, MOTION)
# The tags of one kind on an item replace all earlier ones of that kind.
_KINDS = (CHANNEL_KEYS, (GAIN, RELATIVE_GAINS), (VARIANCE,))


class StandingTags:
    def __init__(self) -> None:
        self._latest: dict[tuple[str, ...], Any] = {}  # by kind, all the tags on one dropped item

    def keep_from(self, dropped: Frame) -> None:
        for _, tags in sorted(dropped.tags.items()):
            for kind in _KINDS:
                if not tags.keys().isdisjoint(kind):
                    self._latest[kind] = tags

    def put_on(self, frame: Frame) -> None:
        """On the first item of the next frame that is kept, unless that has its own."""
        for kind, earlier in self._latest.items():
            tags = frame.tags.get(0, {})
            if tags.keys().isdisjoint(kind):
                standing = {key: earlier[key] for key in kind if key in earlier}
                first_tags = like(earlier, {**standing, **tags})
                others = {item: each for item, each in frame.tags.items() if item}
                frame.tags.clear()  # in place, as an early copy of a frame shares its tags
                frame.tags.update({0: first_tags, **others})
        self._latest = {}
