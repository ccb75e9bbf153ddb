"""Our stream tags, and channel matrices as their values.

Their entries are copied straight from and to the PMT's memory, which is a hundred times faster than
to_pmt and to_python.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Self

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import ArrayLike

from ... import checks
from ...bindings import native
from ...channels.fading import Scattering
from ...channels.motion import Motion
from ...framing.frames import CODEWORD_START, FRAME_SIZE, FRAME_START, Marker, ReceivedFrame
from ...framing.standing import CHANNEL as CHANNEL
from ...framing.standing import CHANNEL_KEYS as CHANNEL_KEYS
from ...framing.standing import GAIN as GAIN
from ...framing.standing import MOTION as MOTION
from ...framing.standing import RELATIVE_GAINS as RELATIVE_GAINS
from ...framing.standing import TRUE_CHANNEL as TRUE_CHANNEL
from ...framing.standing import VARIANCE as VARIANCE
from . import GrTag, Pmt

CHECKS_HELD = "checks_held"  # for each user, whether the decoder found a codeword
# Tags that may come with every frame, however short. A step does not end at them.
PER_FRAME_KEYS = frozenset(
    [
        CHANNEL,
        TRUE_CHANNEL,
        GAIN,
        RELATIVE_GAINS,
        VARIANCE,
        FRAME_START,
        CODEWORD_START,
        FRAME_SIZE,
        CHECKS_HELD,
    ]
)


class Tags(dict[str, list[GrTag]]):
    """The distinct tags on one item, by key.

    `later` has those of the following items of a step, by their distance from this one.
    """

    later: Mapping[int, "Tags"] = MappingProxyType({})

    @classmethod
    def distinct(cls, tags: list[GrTag]) -> Self:
        """Drops repeats, such as the K copies that streams_to_vector makes."""
        by_key = cls()
        for tag in tags:
            kept = by_key.setdefault(_key_name(tag.key), [])
            if not any(pmt.equal(tag.value, other.value) for other in kept):
                kept.append(tag)
        return by_key

    @classmethod
    def of_items(cls, by_item: Mapping[int, "Tags"]) -> Self:
        """Those of item 0, with the others as `later`."""
        tags = cls(by_item.get(0, ()))
        tags.later = {item: its_tags for item, its_tags in by_item.items() if item}
        return tags

    def value(self, key: str) -> Pmt:
        """The value of the item's tag with this key, or None."""
        tags = self.get(key, [])
        if len(tags) > 1:
            raise ValueError(f"{len(tags)} different {key} tags are on one item")
        return tags[0].value if tags else None

    def for_each_user(self, key: str, users: int) -> np.ndarray | None:
        """A tag's K positive numbers, from one or from a vector; None if there is no such tag."""
        value = self.value(key)
        if value is None:
            return None
        if pmt.is_number(value) or pmt.is_uniform_vector(value):
            numbers = np.ravel(pmt.to_python(value))
            has_right_form = numbers.dtype.kind != "c" and len(numbers) in (1, users)
            if has_right_form and np.isfinite(numbers).all() and (numbers > 0).all():
                return np.broadcast_to(numbers.astype(float), users)
        raise ValueError(
            f"the {key} tag must be a number above 0, or one for each user; got {_describe(value)}"
        )

    def distance_to_next(self, key: str | None = None) -> int | None:
        """To the next item of the step with a tag of this key, or of any key; None if none has."""
        return next((item for item, tags in self.later.items() if key is None or key in tags), None)


def whole_number(value: Pmt, key: str, may_be_any: bool = False) -> int:
    """The value of a tag that holds a length."""
    is_whole = pmt.is_integer(value) or pmt.is_uint64(value)
    if not (is_whole and (may_be_any or pmt.to_python(value) > 0)):
        raise ValueError(f"the {key} tag must be a whole number above 0, as a PMT integer")
    return pmt.to_python(value)


def marker_in(value: Pmt) -> Marker | None:
    """None for a start tag that a user or a stock block has set."""
    if not (pmt.is_tuple(value) and pmt.length(value) == len(Marker._fields)):
        return None
    layout, payload, packet, inside = (pmt.tuple_ref(value, i) for i in range(4))
    if not (pmt.is_integer(payload) and pmt.is_integer(packet)):
        return None
    return Marker(str(layout), pmt.to_long(payload), pmt.to_long(packet), pmt.is_true(inside))


def received_frame_in(value: Pmt) -> ReceivedFrame | None:
    """None for a tag of the same key that some other block has set."""
    if not (pmt.is_tuple(value) and pmt.length(value) == len(ReceivedFrame._fields)):
        return None
    numbers = [pmt.tuple_ref(value, i) for i in range(len(ReceivedFrame._fields))]
    return ReceivedFrame(*map(pmt.to_long, numbers)) if all(map(pmt.is_integer, numbers)) else None


def _key_name(key: Pmt) -> str:
    return pmt.symbol_to_string(key) if pmt.is_symbol(key) else pmt.write_string(key)


def encode_channel(H: np.ndarray) -> Pmt:
    """A c32vector of the entries, row by row."""
    value = pmt.make_c32vector(H.size, 0)
    if H.size:
        native.copy_to(pmt.uniform_vector_writable_elements(value, 0), H)
    return value


def decode_channel(
    value: Pmt, users: int, antennas: int, what: str, taps: bool = False
) -> np.ndarray:
    """The (K, N) complex64 matrix in a c32vector, a c64vector, or a PDU of either.

    With `taps` it may hold several, one below the other, and the result is (L, K, N).
    """
    if pmt.is_pair(value):
        value = pmt.cdr(value)
    if not (pmt.is_c32vector(value) or pmt.is_c64vector(value)):
        raise TypeError(
            f"the {what} must be a complex vector (c32vector, c64vector or a PDU of one), "
            f"got {_describe(value)}"
        )
    count = max(pmt.length(value) // (users * antennas), 1) if taps else 1
    if pmt.length(value) != count * users * antennas:
        for_each_tap = " for each tap" if taps else ""
        raise ValueError(
            f"the {what} has {pmt.length(value)} entries, but {users} users x {antennas} antennas "
            f"need {users * antennas}{for_each_tap}"
        )
    H = native.copy_from(pmt.blob_data(value), count * users, antennas, pmt.is_c64vector(value))
    if not native.all_finite(H):
        raise ValueError(f"the {what} holds a NaN or an infinity")
    return H.reshape(count, users, antennas) if taps else H


def encode_motion(motion: Motion, frame_length: int) -> Pmt:
    scattering = motion.scattering
    return pmt.make_tuple(
        pmt.from_double(motion.doppler),
        pmt.from_uint64(motion.seed),
        pmt.from_uint64(motion.frame),
        pmt.from_double(scattering.correlation),
        pmt.init_f32vector(scattering.paths_to_taps.size, scattering.paths_to_taps.ravel()),
        pmt.init_f32vector(scattering.amplitudes.size, scattering.amplitudes.ravel()),
        encode_channel(motion.scattered),
        pmt.from_uint64(frame_length),
    )


def decode_motion(value: Pmt, users: int, antennas: int) -> Motion:
    if not (pmt.is_tuple(value) and pmt.length(value) in (7, 8)):
        raise ValueError(f"a {MOTION} tag must come from a channel_source")
    doppler, seed, frame, correlation, *vectors, scattered = (
        pmt.tuple_ref(value, i) for i in range(7)
    )
    paths, amplitudes = (np.array(pmt.f32vector_elements(v), np.float32) for v in vectors)
    taps = len(amplitudes) // users
    scattering = Scattering(
        users,
        pmt.to_double(correlation),
        paths.reshape(taps, paths.size // taps),
        amplitudes[:, None],
    )
    at_start = decode_channel(scattered, len(amplitudes), antennas, f"{MOTION} tag")
    numbers = pmt.to_double(doppler), pmt.to_uint64(seed), pmt.to_uint64(frame)
    return Motion(*numbers, scattering, at_start)


def motion_length(value: Pmt) -> int:
    """The items in the frame of a motion tag. A tag that release 1.2.0 recorded does not say."""
    return pmt.to_uint64(pmt.tuple_ref(value, 7)) if pmt.length(value) == 8 else 1


def _describe(value: Pmt) -> str:
    if pmt.is_uniform_vector(value):
        return f"a vector of {pmt.length(value)} real numbers"
    return pmt.write_string(value)[:60]


def channel_tag(offset: int, H: ArrayLike, key: str = CHANNEL) -> GrTag:
    """A tag saying that the (K, N) channel H, or (L, K, N) taps, hold from item `offset` on.

    With key="true_channel" it gives the channel that the signal meets, where that differs from the
    estimate.
    """
    H = checks.finite_array("H", H)
    if H.ndim not in (2, 3):
        raise ValueError(
            f"H must have shape (users, antennas) or (taps, users, antennas), got {H.shape}"
        )
    tag = gr.tag_t()
    tag.offset = checks.whole("offset", offset, 0)
    tag.key = pmt.intern(checks.choice("key", key, (CHANNEL, TRUE_CHANNEL)))
    tag.value = encode_channel(H)
    return tag


def read_channel(tag: GrTag, users: int, antennas: int | None = None) -> np.ndarray:
    """The (K, N) complex64 channel in one of the channel tags, in its value, or in a message.

    For the taps of OFDM, give `antennas`; the result is then (L, K, N).
    """
    value, users = getattr(tag, "value", tag), checks.users(users)
    if isinstance(value, np.ndarray):  # gr.tag_to_python() has been there
        value = encode_channel(checks.finite_array("the tag's value", value))
    if not isinstance(value, pmt.pmt_base):
        raise TypeError(f"a tag or a PMT value is needed, got {checks.brief(tag)}")
    if antennas is None:
        vector = pmt.cdr(value) if pmt.is_pair(value) else value
        antennas = max(pmt.length(vector) // users, 1) if pmt.is_uniform_vector(vector) else 1
    H = decode_channel(value, users, checks.antennas(antennas), "channel tag", taps=True)
    return H if len(H) > 1 else H[0]
