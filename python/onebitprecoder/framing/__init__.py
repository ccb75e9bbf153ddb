"""The rules of frames, packets and their tags, with no GNU Radio in them.

A *frame* is what a block converts in one piece. A *packet* is a stretch of items whose first item
has a tag with its length. A packet begins with a frame, and its end ends a frame.

A Framing takes items and tags in pieces of any size, has a Converter convert the frames, and queues
the output. It promises that:

- the output does not depend on how the input was cut up;
- damage to the stream reaches no further than the next true start, and causes a warning if
  the tags show it (docs/framing.md lists where they cannot);
- each length tag that goes out is followed by exactly so many items before the next one.
"""

from .frames import Converted, Frame, ItemTags, Marker, Tag
from .receiver import Receiver
from .rules import Framing
from .sender import Sender

__all__ = ["Converted", "Frame", "Framing", "ItemTags", "Marker", "Receiver", "Sender", "Tag"]
