"""The promises of the framing rules, as properties of every framed block and of chains of them.

No scheduler runs here. The tests push items straight into each block's rules.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pmt
import pytest
from gnuradio import onebitprecoder as ob
from gnuradio.onebitprecoder.blocks.runtime.tags import Tags
from gnuradio.onebitprecoder.framing import Tag
from gnuradio.onebitprecoder.framing.frames import ReceivedFrame
from gnuradio.onebitprecoder.signals import constellation_of
from hypothesis import given, settings
from hypothesis import strategies as st
from support import gaussian

POINTS = constellation_of(4).points
PAYLOAD = 24  # symbols, in a frame of pilots and in an OFDM symbol
BLOCKS = {
    "pilot_inserter": lambda **how: ob.pilot_inserter(1, 4, PAYLOAD + 6, 6),
    "pilot_receiver": lambda order=4, **how: ob.pilot_receiver(
        1, order, PAYLOAD + 6, 6, max_cfo=0, **how
    ),
    "ofdm_precoder": lambda **how: ob.ofdm_precoder(1, 1, 32, PAYLOAD, 4, 4, method="zf"),
    "ofdm_demodulator": lambda **how: ob.ofdm_demodulator(1, 32, PAYLOAD, 4, **how),
    "ldpc_encoder": lambda **how: ob.ldpc_encoder(1, 4, PAYLOAD, 0.5, nr_mapping=True),
    "ldpc_decoder": lambda **how: ob.ldpc_decoder(1, 4, PAYLOAD, 0.5, nr_mapping=True, threads=1),
    "soft_slicer": lambda **how: ob.soft_slicer(1, 4, PAYLOAD),
    "precoder": lambda **how: ob.precoder(1, 1, 4, "zf"),
}
AIR = {
    "pilots": ("pilot_inserter", "pilot_receiver"),
    "ofdm": ("ofdm_precoder", "ofdm_demodulator"),
}
LINKS = [(air, is_coded) for air in AIR for is_coded in (False, True)]
every_link = pytest.mark.parametrize(("air", "is_coded"), LINKS)
many = settings(max_examples=120)
pytestmark = pytest.mark.filterwarnings("ignore:the symbols differ in modulus")


@dataclass
class Stream:
    items: np.ndarray
    tags: list = field(default_factory=list)  # of (item, key, value)

    def at(self, key):
        return [(item, value) for item, its_key, value in self.tags if its_key == key]

    def __getitem__(self, part):
        start, end, _ = part.indices(len(self.items))
        tags = [(item - start, *rest) for item, *rest in self.tags if start <= item < end]
        return Stream(self.items[part], tags)

    def __add__(self, other):
        later = [(item + len(self.items), *rest) for item, *rest in other.tags]
        parts = [each.items for each in (self, other) if len(each.items)] or [self.items]
        return Stream(np.concatenate(parts), self.tags + later)

    def packets(self):
        """It checks that each length tag is true, and that no item lies outside the packets."""
        starts = [item for item, _ in self.at("packet_len")]
        ends = [item + length for item, length in self.at("packet_len")]
        assert [*starts, len(self.items)] == [0, *ends]
        return [self.items[start:end, 0].tolist() for start, end in zip(starts, ends, strict=True)]


class Driven:
    """A block without a flowgraph."""

    def __init__(self, name, **how):
        self.block, self.warnings = BLOCKS[name](**how), []
        self.block.warn = self.warnings.append
        self.rules = self.block.framing
        self.rules.restart()

    def __call__(self, stream, cuts=(), pauses=False):
        output = Stream(np.empty((0, 1)))
        bounds = sorted({0, len(stream.items), *(cut % (len(stream.items) + 1) for cut in cuts)})
        for start, end in pairwise(bounds):
            piece, by_item = stream[start:end], {}
            for item, key, value in sorted(piece.tags, key=lambda tag: tag[0]):
                by_item.setdefault(item, Tags()).setdefault(key, []).append(Tag(key, value))
            self.rules.push(piece.items, by_item)
            if pauses and self.block.patience:
                self.rules.pause()
            while len(self.rules.output):
                items, tags = self.rules.output.take(end - start)
                output += Stream(items, [(item, tag.key, tag.value) for item, tag in tags])
        return output


def data(seed, lengths, is_coded, as_packets=True):
    labels = np.random.default_rng(seed).integers(2 if is_coded else 4, size=(sum(lengths), 1))
    starts = np.cumsum([0, *lengths]).tolist()
    tags = [(at, "packet_len", n) for at, n in zip(starts, lengths, strict=False) if as_packets]
    return Stream(labels.astype(np.uint8), tags)


def mapped(labels):
    channel = (0, "channel", ob.channel_tag(0, [[1.0]]).value)
    return Stream(POINTS[labels.items], [channel, *labels.tags])


def sent(stream, air, is_coded):
    labels = Driven("ldpc_encoder")(stream) if is_coded else stream
    return Driven(AIR[air][0])(mapped(labels))


class Receivers:
    def __init__(self, air, is_coded, **how):
        self.is_coded = is_coded
        names = [AIR[air][1], *["soft_slicer", "ldpc_decoder"] * is_coded]
        self.chain = [Driven(name, **how) for name in names]

    def __call__(self, stream, cuts=()):
        for block in self.chain:
            stream = block(stream, cuts)
        if self.is_coded or not len(stream.items):
            return stream
        return Stream(constellation_of(4).decide(stream.items), stream.tags)

    @property
    def warnings(self):
        return [text for block in self.chain for text in block.warnings]


def over_a_radio(stream, every=1, with_lengths=False):
    """No tags come through. A detector marks some frames, or each packet with its length."""
    if with_lengths:
        lengths = [(at, "packet_len", length) for at, length in stream.at("packet_len")]
        return Stream(stream.items, lengths + [(at, "sync", pmt.PMT_T) for at, *_ in lengths])
    starts = stream.at("frame_start")[::every]
    return Stream(stream.items, [(at, "sync", pmt.PMT_T) for at, _ in starts])


def damaged(stream, fault, at, size):
    """The fault lies within the `size` items from `at` on."""
    if fault == "lost":
        return stream[:at] + stream[at + size :]
    if fault == "doubled":
        return stream[: at + size] + Stream(stream[at : at + size].items) + stream[at + size :]
    is_start = [tag for tag in stream.tags if tag[1] in ("sync", "frame_start") and tag[0] <= at]
    _, key, value = is_start[-1]
    return Stream(
        stream.items, [*stream.tags, (at, key, value if fault == "tag again" else pmt.PMT_T)]
    )


def plain(tags, values=True):
    return sorted((item, key, str(value) * values) for item, key, value in tags)


seeds = st.integers(0, 2**16)
cuts = st.lists(st.integers(0, 2000), max_size=25)
lengths = st.lists(st.sampled_from([1, 5, 23, 24, 25, 48, 61, 100]), min_size=1, max_size=4)
faults = st.tuples(
    st.sampled_from(["lost", "doubled", "false tag", "tag again"]),
    st.floats(0, 1),
    st.sampled_from([1, 2, 7, 15, 18, 29, 31, 37, 80]),
)
stray_tags = st.lists(
    st.tuples(
        st.integers(0, 400),
        st.sampled_from(["note", "setting_changed", "tx_sob", "tx_eob", "rewind", "frame_start"]),
    ),
    max_size=4,
    unique=True,
)


def input_for(name, seed, lengths, as_packets):
    stream = data(seed, lengths, "ldpc" in name, as_packets)
    if name == "ldpc_encoder":
        return stream
    if name == "ldpc_decoder":
        return Driven("soft_slicer")(mapped(Driven("ldpc_encoder")(stream)))
    stream = mapped(stream)
    for sender, receiver in AIR.values():
        stream = Driven(sender)(stream) if name == receiver else stream
    noise = 0.1 * gaussian(np.random.default_rng(seed), *stream.items.shape)
    return Stream(
        (stream.items + noise * (len(stream.items) > 0)).astype(np.complex64), stream.tags
    )


@pytest.mark.parametrize("name", BLOCKS)
@many
@given(seeds, lengths, st.booleans(), stray_tags, cuts, st.booleans())
def test_the_output_is_the_same_for_any_chunks_and_pauses(
    name, seed, lengths, as_packets, strays, cuts, pauses
):
    stream = input_for(name, seed, [*lengths, 100], as_packets)
    stream.tags += [(at, key, pmt.PMT_T) for at, key in strays if at < len(stream.items)]
    at_once, in_pieces = Driven(name), Driven(name)
    wanted, found = at_once(stream, pauses=pauses), in_pieces(stream, cuts, pauses)
    is_exact = not any("less exact" in text for text in in_pieces.warnings)
    assert pauses or is_exact
    assert found.items.shape == wanted.items.shape
    assert plain(found.tags, values=not pauses) == plain(wanted.tags, values=not pauses)
    if not pauses:
        assert np.array_equal(found.items, wanted.items)
        assert sorted(in_pieces.warnings) == sorted(at_once.warnings)


@every_link
@many
@given(seeds, lengths, st.booleans(), cuts)
def test_an_undamaged_stream_comes_back_whole_and_in_silence(
    air, is_coded, seed, lengths, has_tags, cuts
):
    stream = data(seed, lengths, is_coded)
    samples = sent(stream, air, is_coded)
    receivers = Receivers(air, is_coded, start_key="frame_start" if has_tags else "sync")
    received = receivers(samples if has_tags else over_a_radio(samples, with_lengths=True), cuts)
    for found, wanted in zip(received.packets(), stream.packets(), strict=True):
        assert (found if has_tags else found[: len(wanted)]) == wanted
    assert not receivers.warnings


@every_link
@many
@given(seeds, faults, st.sampled_from([0, 1, 3]), cuts)
def test_all_is_right_from_the_next_true_start_on(air, is_coded, seed, fault, every, cuts):
    """`every` is how many frames apart a detector's tags are; 0 keeps the sender's markers."""
    stream = data(seed, [15 * PAYLOAD], is_coded, as_packets=False)
    samples = sent(stream, air, is_coded)
    frame, (kind, where, size) = len(samples.items) // 15, fault
    at = int(where * 5 * frame)
    receivers = Receivers(air, is_coded, start_key="sync" if every else "frame_start")
    received = receivers(
        damaged(over_a_radio(samples, every) if every else samples, kind, at, size), cuts
    )
    step = (every or 1) * frame
    next_start = -(-(at + (size if kind in ("lost", "doubled") else 1)) // step) * step
    right = (15 - next_start // frame) * PAYLOAD
    assert np.array_equal(received.items[-right:], stream.items[-right:])
    assert np.array_equal(
        received.items[: at // frame * PAYLOAD], stream.items[: at // frame * PAYLOAD]
    )
    assert receivers.warnings or np.array_equal(received.items, stream.items)


@every_link
@many
@given(seeds, lengths, faults, st.booleans(), cuts)
def test_damage_leaves_each_length_true_and_the_later_packets_right(
    air, is_coded, seed, lengths, fault, has_tags, cuts
):
    stream = data(seed, [*lengths, 150, 48, 24], is_coded)
    samples = sent(stream, air, is_coded)
    starts, (kind, where, size) = [at for at, _ in samples.at("packet_len")], fault
    at = int(where * starts[len(lengths)])
    samples = samples if has_tags else over_a_radio(samples, with_lengths=True)
    receivers = Receivers(air, is_coded, start_key="frame_start" if has_tags else "sync", wait=True)
    packets = receivers(damaged(samples, kind, at, size), cuts).packets()
    later = [
        packet for packet, start in zip(stream.packets(), starts, strict=True) if start > at + size
    ]
    assert [
        found[: len(wanted)] for found, wanted in zip(packets[-len(later) :], later, strict=True)
    ] == later


@pytest.mark.parametrize("name", ["pilot_inserter", "ofdm_precoder", "ldpc_encoder", "soft_slicer"])
@many
@given(seeds, lengths, st.floats(0, 1), st.integers(1, 60), cuts)
def test_a_packet_that_falls_short_is_padded_to_its_tag(name, seed, lengths, where, size, cuts):
    stream, block = data(seed, [100, *lengths, 30], name == "ldpc_encoder"), Driven(name)
    at = 1 + int(where * (99 - size))
    stream = stream[:at] + stream[at + size :]
    output = block(stream if name == "ldpc_encoder" else mapped(stream), cuts)
    assert len(output.packets()) == len(lengths) + 2
    intact = Driven(name)(input_for(name, seed, [100], as_packets=True))
    assert output.at("packet_len")[1][0] == len(intact.items)


@every_link
@many
@given(seeds, lengths, st.floats(0, 1), st.integers(0, 70), st.booleans())
def test_after_a_restart_it_goes_on_with_the_next_start(
    air, is_coded, seed, lengths, where, lost, as_packets
):
    stream = data(
        seed, [24, *lengths, 100, 48, 24 * 9 - sum(lengths) % 24 - 4], is_coded, as_packets
    )
    samples, receivers = sent(stream, air, is_coded), Receivers(air, is_coded)
    at = 36 + int(where * 40)
    receivers(samples[:at])
    for block in receivers.chain:
        block.rules.restart()
    assert any("restart" in text for text in receivers.warnings)
    received = receivers(samples[at + lost :])
    assert np.array_equal(received.items, stream.items[-len(received.items) :])
    assert len(received.items) > 150
    if as_packets:
        assert received.packets()[-2:] == stream.packets()[-2:]


@pytest.mark.parametrize("air", AIR)
@many
@given(
    seeds,
    st.lists(st.tuples(st.integers(1, 4), st.integers(0, 90)), min_size=1, max_size=4),
    st.booleans(),
    cuts,
)
def test_a_burst_with_one_start_tag_and_a_length_gives_all_its_frames(
    air, seed, bursts, has_markers, cuts
):
    stream = data(seed, [frames * PAYLOAD for frames, _ in bursts], is_coded=False)
    samples, on_air = sent(stream, air, is_coded=False), Stream(np.empty((0, 1)))
    for (start, length), (_, gap) in zip(samples.at("packet_len"), bursts, strict=True):
        burst = samples[start : start + length]
        burst.tags = over_a_radio(burst, with_lengths=True).tags + [
            tag for tag in burst.tags if has_markers and tag[1] == "frame_start"
        ]
        on_air += Stream(np.ones((gap, 1), np.complex64)) + burst
    receivers = Receivers(air, is_coded=False, start_key="sync", each_frame=True)
    assert receivers(on_air, cuts).packets() == stream.packets()
    assert not receivers.warnings


@pytest.mark.parametrize("air", AIR)
def test_a_burst_whose_start_tag_is_lost_is_dropped_with_a_warning(air):
    samples = sent(data(0, [PAYLOAD] * 3, is_coded=False), air, is_coded=False)
    on_air = over_a_radio(samples, with_lengths=True)
    on_air.tags.remove([tag for tag in on_air.tags if tag[1] == "sync"][1])
    receivers = Receivers(air, is_coded=False, start_key="sync", each_frame=True)
    assert len(receivers(on_air).packets()) == 2
    assert "has no sync tag" in receivers.warnings[0]


def test_a_frame_without_a_length_before_the_first_burst_gets_a_warning():
    samples = sent(data(0, [PAYLOAD], is_coded=False), "pilots", is_coded=False)
    false_start = Stream(np.ones((50, 1), np.complex64), [(0, "sync", pmt.PMT_T)])
    receivers = Receivers("pilots", is_coded=False, start_key="sync", each_frame=True)
    receivers(false_start + over_a_radio(samples, with_lengths=True))
    assert "had no length tag" in receivers.warnings[0]


@pytest.mark.parametrize("air", AIR)
def test_the_decoder_follows_a_first_start_tag_that_comes_late(air):
    stream = data(0, [120], is_coded=True, as_packets=False)
    samples = sent(stream, air, is_coded=True)
    starts = [(at, "frame_start", pmt.PMT_T) for at, _ in samples.at("frame_start")]
    on_air = Stream(samples.items[-50:]) + Stream(samples.items, starts)
    received = Receivers(air, is_coded=True)(on_air)
    assert np.array_equal(received.items[-120:], stream.items)


def test_a_decoder_that_begins_inside_a_receivers_frame_warns():
    decoder = Driven("ldpc_decoder")
    decoder(Stream(np.ones((62, 2), np.float32), [(14, "frame_size", ReceivedFrame(PAYLOAD, 0))]))
    assert "begin 14 items into" in decoder.warnings[0]


def test_a_slip_in_the_first_frame_loses_no_codeword():
    stream = data(0, [120], is_coded=True, as_packets=False)
    on_air = over_a_radio(sent(stream, "pilots", is_coded=True))
    received = Receivers("pilots", is_coded=True, start_key="sync")(on_air[:28] + on_air[29:])
    assert len(received.items) == 120


@pytest.mark.parametrize("air", AIR)
def test_a_channel_on_items_that_a_restart_drops_holds_for_the_next_packet(air):
    stream, sender = mapped(data(0, [50, 50, 50], False)), Driven(AIR[air][0])
    stream.tags.append((80, "channel", ob.channel_tag(0, [[-1.0]]).value))
    sender(stream[:60])
    sender.rules.restart()
    after = sender(stream[70:])
    [(item, value)] = after.at("channel")
    assert (item, pmt.c32vector_elements(value)) == (0, [-1])


def test_a_start_tag_beside_the_markers_gets_a_warning():
    stream, receiver = sent(data(0, [96], False, False), "pilots", False), Driven("pilot_receiver")
    stream.tags.append((33, "frame_start", pmt.PMT_T))
    assert len(receiver(stream).items) == 96
    assert "start_key of its own" in receiver.warnings[0]


def test_a_receivers_frames_say_where_they_are_after_a_padded_packet():
    stream = sent(data(0, [72, 48], False), "pilots", False)
    output = Driven("pilot_receiver")(stream[:30] + stream[90:])
    assert [(item, x.first_item) for item, x in output.at("frame_size")][1:] == [(72, 72), (96, 96)]


def test_a_decoder_says_that_it_cannot_follow_a_radios_frames():
    decoder, tag = Driven("ldpc_decoder"), (0, "frame_size", ReceivedFrame(PAYLOAD - 2, 0))
    decoder(Stream(np.ones((PAYLOAD, 2), np.float32), [tag]))
    assert "cannot follow" in decoder.warnings[0]


@pytest.mark.parametrize("air", AIR)
@pytest.mark.parametrize("wait", [False, True])
@pytest.mark.parametrize("delay", [-3, 3])
def test_a_coded_link_behind_a_delay_follows_its_detector(air, wait, delay):
    bits = data(0, [10 * PAYLOAD], True, False)
    stream = sent(bits, air, True)
    lead = np.zeros((5, 1), np.complex64)
    tags = [(item + 5 - delay, key, value) for item, key, value in stream.tags]
    tags += [(item + 5, "found", pmt.PMT_T) for item, _ in stream.at("frame_start")]
    receiver = Driven(AIR[air][1], start_key="found", wait=wait)
    heard = receiver(Stream(np.r_[lead, stream.items], tags))
    llrs = Stream(ob.llrs(heard.items, 4, 0.1).reshape(-1, 2), heard.tags)
    assert np.array_equal(
        Driven("ldpc_decoder")(llrs).items[-8 * PAYLOAD :], bits.items[-8 * PAYLOAD :]
    )
    assert any("as over a radio" in text for text in receiver.warnings)


def test_a_gain_that_a_delay_has_left_behind_goes_to_its_own_ofdm_symbol():
    stream = sent(data(0, [3 * PAYLOAD], False, False), "ofdm", False)
    tags = stream.tags + [(36 * n, "gain", pmt.from_double(n + 1)) for n in range(3)]
    tags += [(36 * n + 3, "found", pmt.PMT_T) for n in range(3)]
    delayed = Stream(np.r_[stream.items[:3], stream.items], tags)
    heard = Driven("ofdm_demodulator", start_key="found", wait=True)(delayed)
    assert [(item, pmt.to_double(x)) for item, x in heard.at("gain")] == [(0, 1), (24, 2), (48, 3)]


def with_detector(stream, starts, delay=0, length=None):
    tags = [(item + delay, "found", pmt.PMT_T) for item in starts]
    tags += [(delay, "packet_len", length)] * bool(length)
    return Stream(np.r_[stream.items[:delay], stream.items], stream.tags + tags)


def test_a_bursts_tags_that_a_delay_has_left_behind_cut_nothing():
    labels = data(0, [48], False, False)
    labels.tags += [(0, "tx_sob", pmt.PMT_T), (47, "tx_eob", pmt.PMT_T)]
    stream = with_detector(sent(labels, "pilots", False), [0, 30], delay=7)
    heard = Driven("pilot_receiver", start_key="found", each_frame=True)(stream)
    assert np.allclose(heard.items, POINTS[labels.items], atol=0.01)


def test_a_detectors_length_counts_beside_markers_though_it_ends_inside_a_frame():
    stream = with_detector(sent(data(0, [72], False, False), "pilots", False), [0], length=80)
    heard = Driven("pilot_receiver", start_key="found", each_frame=True)(stream[:80])
    assert [len(packet) for packet in heard.packets()] == [62]


@pytest.mark.parametrize("false_tags", [[45], [40, 50], [35, 42, 50]])
def test_false_tags_inside_a_packet_leave_its_later_frames_in_place(false_tags):
    labels = data(0, [96], False, False)
    stream = Stream(sent(labels, "pilots", False).items)
    stream = with_detector(stream, [0, 30, 60, 90, *false_tags], length=120)
    heard = Driven("pilot_receiver", start_key="found")(stream)
    assert np.allclose(heard.items[48:], POINTS[labels.items[48:]], atol=0.01)


def test_a_decoder_behind_a_block_that_removes_items_says_that_it_cannot_follow():
    tags = [(20 * n, "frame_size", ReceivedFrame(PAYLOAD, PAYLOAD * n)) for n in range(3)]
    decoder = Driven("ldpc_decoder")
    decoder(Stream(np.ones((60, 2), np.float32), tags))
    assert any("removes or repacks" in text for text in decoder.warnings)


@pytest.mark.parametrize("false_length", [-3, 7])
def test_a_false_length_does_not_stop_a_receiver(false_length):
    labels = data(0, [24, 48, 34], False)
    stream = sent(labels, "pilots", False)
    tags = [tag for tag in stream.tags if tag[1] == "packet_len"]
    tags += [(item, "found", pmt.PMT_T) for item, *_ in tags]
    receiver = Driven("pilot_receiver", start_key="found", each_frame=True)
    heard = receiver(Stream(stream.items, [*tags, (30, "packet_len", false_length)]))
    assert np.allclose(heard.items, POINTS[labels.items], atol=0.01)
    assert "a header is false" in receiver.warnings[0]


@pytest.mark.parametrize(("delay", "gives_lengths"), [(30, True), (7, False)])
def test_a_detector_that_is_not_waited_for_still_overrules_the_markers(delay, gives_lengths):
    labels = data(0, [48, 24, 72, 48], False)
    stream = sent(labels, "pilots", False)
    tags = [(item + delay, "found", pmt.PMT_T) for item, _ in stream.at("frame_start")]
    if gives_lengths:
        tags += [(item + delay, "packet_len", length) for item, length in stream.at("packet_len")]
    receiver = Driven("pilot_receiver", start_key="found")
    heard = receiver(Stream(np.r_[0 * stream.items[:delay], stream.items], stream.tags + tags))
    assert np.allclose(heard.items[-len(labels.items) :], POINTS[labels.items], atol=0.01)
    assert any("do not lie where" in text for text in receiver.warnings)


@pytest.mark.parametrize("delay", [0, 3])
def test_the_lengths_of_a_burst_timer_do_not_mislead_a_receiver_with_a_detector(delay):
    labels = data(0, [96, 96], False, as_packets=not delay)
    stream = sent(labels, "pilots", False)
    tags = [tag for tag in stream.tags if tag[1] == "frame_start"]
    tags += [(item + delay, "found", pmt.PMT_T) for item, *_ in tags]
    for item in range(0, 240, 100 if delay else 60):
        tags += [(item, "tx_time", pmt.PMT_T), (item, "packet_len", 100 if delay else 60)]
    receiver = Driven("pilot_receiver", start_key="found", wait=True)
    heard = receiver(Stream(np.r_[0 * stream.items[:delay], stream.items], tags))
    assert heard.at("packet_len") == labels.at("packet_len")
    assert np.allclose(heard.items, POINTS[labels.items], atol=0.01)


@pytest.mark.parametrize("delay", [9, 20, 29])
def test_a_decoder_follows_the_receiver_once_that_has_dropped_the_markers(delay):
    bits = data(0, [24 * 8], True, as_packets=False)
    stream = sent(bits, "pilots", True)
    tags = [(item + delay, "found", pmt.PMT_T) for item, _ in stream.at("frame_start")]
    delayed = Stream(np.r_[stream.items[:delay], stream.items], stream.tags + tags)
    symbols = Driven("pilot_receiver", start_key="found")(delayed)
    heard = Driven("ldpc_decoder")(Driven("soft_slicer")(symbols))
    assert np.array_equal(heard.items[-24 * 5 :], bits.items[-24 * 5 :])


def test_a_marker_that_a_delay_has_left_behind_still_shows_a_mismatch_of_settings():
    stream = sent(data(0, [24, 24], False), "pilots", False)
    delayed = Stream(np.r_[stream.items[:5], stream.items], [*stream.tags, (5, "found", pmt.PMT_T)])
    receiver = Driven("pilot_receiver", start_key="found", wait=True, modulation="qam", order=16)
    with pytest.raises(ValueError, match="the sender has"):
        receiver(delayed)


@pytest.mark.parametrize("delay", [16, 30])
def test_a_stale_marker_that_lands_on_a_detectors_tags_does_not_overrule_them(delay):
    labels = data(0, [24, 48, 34, 24, 48, 10, 24], False)
    stream = sent(labels, "pilots", False)
    tags = [(item + delay, "found", pmt.PMT_T) for item, _ in stream.at("packet_len")]
    tags += [(item + delay, "packet_len", length) for item, length in stream.at("packet_len")]
    delayed = Stream(np.r_[stream.items[:delay], stream.items], stream.tags + tags)
    heard = Driven("pilot_receiver", start_key="found", wait=True)(delayed)
    assert heard.at("packet_len") == labels.at("packet_len")
    assert np.allclose(heard.items, POINTS[labels.items], atol=0.01)
