"""Packets through the pilot link and the OFDM link, and receivers that join late."""

import logging
import time

import numpy as np
import pmt
import pytest
from flowgraphs import Gate, Rig, source, tag
from gnuradio import blocks, channels, digital, gr, pdu
from gnuradio import onebitprecoder as ob
from gnuradio.onebitprecoder.signals import constellation_of
from support import gaussian

LENGTHS = [1, 150, 92, 50, 7, 184, 3, 260]


def sender(kind, order):
    if kind == "pilots":
        return [
            ob.pilot_inserter(1, order, 100, 8),
            ob.channel_source(1, 64),
            ob.precoder(1, 64, order, "amp-tabu"),
            ob.rayleigh_channel(1, 64, snr_db=40, cfo=3e-4),
        ]
    pilots = 10 if kind == "ofdm pilots" else 0
    return [
        ob.channel_source(1, 64, 50 - pilots, taps=2),
        ob.ofdm_precoder(1, 64, 64, 50, 16, order, method="amp", pilot_carriers=pilots),
        ob.multipath_channel(1, 64, snr_db=40, cfo=5e-4 if pilots else None),
    ]


def receiver(kind, order, **how):
    if kind == "pilots":
        block = ob.pilot_receiver(1, order, 100, 8, **how)
        block.patience = None  # so a packet's end alone can bring its last frame out
        return block
    return ob.ofdm_demodulator(1, 64, 50, 16, 10 if kind == "ofdm pilots" else 0, order, **how)


def packets(order, lengths=LENGTHS):
    size = constellation_of(order).order
    labels = np.random.default_rng(0).integers(size, size=(sum(lengths), 1)).astype(np.uint8)
    starts = np.cumsum([0, *lengths[:-1]]).tolist()
    tags = [tag(at, "packet_len", pmt.from_long(n)) for at, n in zip(starts, lengths, strict=True)]
    return source(labels, tags), [part.tolist() for part in np.split(labels[:, 0], starts[1:])]


def pdus_after(*chain, chunk=None):
    top, store = gr.top_block(), blocks.message_debug()
    collector = pdu.tagged_stream_to_pdu(gr.types.byte_t, "packet_len")
    top.connect(*chain, collector)
    top.msg_connect(collector, "pdus", store, "store")
    ob.run(top, chunk)
    messages = (store.get_message(i) for i in range(store.num_messages()))
    return [list(pmt.u8vector_elements(pmt.cdr(message))) for message in messages]


KINDS = ["pilots", "ofdm", "ofdm pilots"]


@pytest.mark.parametrize("chunk", [None, 7])
@pytest.mark.parametrize("order", [4, "16qam"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_pdu_of_any_length_comes_out_as_it_went_in(kind, order, chunk):
    labels, sent = packets(order)
    chain = [labels, ob.psk_mapper(1, order), *sender(kind, order), receiver(kind, order)]
    assert pdus_after(*chain, ob.psk_slicer(1, order), chunk=chunk) == sent


@pytest.mark.parametrize("wait", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_a_receiver_that_joins_inside_a_packet_gives_the_later_ones(kind, wait):
    labels, sent = packets("16qam", [300, 40, 120])
    chain = [labels, ob.psk_mapper(1, "16qam"), *sender(kind, "16qam"), blocks.skiphead(8, 37)]
    chain += [receiver(kind, "16qam", wait=wait), ob.psk_slicer(1, "16qam")]
    assert pdus_after(*chain) == sent[1:]


@pytest.mark.parametrize(
    ("kind", "block", "words"),
    [
        ("pilots", lambda: ob.pilot_receiver(1, 4, 100, 9), "8 pilots.* has 9 pilots"),
        ("pilots", lambda: ob.pilot_receiver(1, 4, 200, 8), "of 100.* of 200"),
        ("pilots", lambda: ob.pilot_receiver(1, 8, 100, 8), "4-PSK.*8-PSK"),
        ("ofdm", lambda: ob.ofdm_demodulator(1, 64, 48, 16), "50 carriers.* 48 carriers"),
        ("ofdm", lambda: ob.ofdm_demodulator(1, 32, 20, 8), "fft_size 64.* fft_size 32"),
        ("ofdm", lambda: ob.ofdm_demodulator(1, 64, range(50), 16), "checksum"),
        ("ofdm pilots", lambda: ob.ofdm_demodulator(1, 64, 50, 16), "10 are pilots"),
    ],
)
def test_framings_that_differ_are_an_error(kind, block, words):
    labels, _ = packets(4, [400])
    with pytest.raises(ob.FlowgraphError, match=words):
        pdus_after(labels, ob.psk_mapper(1, 4), *sender(kind, 4), block(), ob.psk_slicer(1, 4))


def test_without_markers_a_length_tag_of_the_users_ends_the_last_frame():
    data = constellation_of(4).points[np.arange(30) % 4][:, None]
    samples = np.concatenate([ob.downlink_pilots(0, 4, 8)[:, None], data])
    block = ob.pilot_receiver(1, 4, 100, 8)
    block.patience = None
    rig = Rig(block, samples, [tag(0, "packet_len", pmt.from_long(38))]).go()
    assert np.allclose(rig.output(), data, atol=0.01)
    assert [pmt.to_long(value) for _, _, value in rig.tags("packet_len")] == [30]


def test_the_soft_slicer_ends_its_frame_with_the_packet():
    block = ob.soft_slicer(1, 4)
    block.patience = None
    samples = gaussian(np.random.default_rng(0), 130, 1)
    assert len(Rig(block, samples, [tag(0, "packet_len", pmt.from_long(130))]).go().output()) == 130


@pytest.mark.parametrize(
    "block",
    [
        lambda: ob.pilot_inserter(1),
        lambda: ob.ofdm_precoder(1, 4, 16, 10, 0, method="zf", before_channel="zeros"),
        lambda: ob.burst_timer(1, 120),
    ],
)
def test_a_last_burst_that_falls_short_is_reported(block, caplog):
    with caplog.at_level(logging.WARNING):
        Rig(block(), np.ones((100, 1), complex), [tag(0, "packet_len", pmt.from_long(120))]).go()
    assert "ended 20 items short" in caplog.text


FRAMED = {
    "pilot_inserter": lambda: ob.pilot_inserter(1, 4),
    "pilot_receiver": lambda: ob.pilot_receiver(1, 4),
    "ofdm_precoder": lambda: ob.ofdm_precoder(1, 1, 64, 40, 16, 4, method="zf"),
    "ofdm_demodulator": lambda: ob.ofdm_demodulator(1, 64, 36, 16),
    "soft_slicer": lambda: ob.soft_slicer(1, 4),
    "precoder": lambda: ob.precoder(1, 1, 4, "zf"),
}


@pytest.mark.parametrize("name", FRAMED)
def test_a_limit_on_the_chunks_is_kept_and_changes_nothing(name):
    items = constellation_of(4).points[np.random.default_rng(0).integers(4, size=(800, 1))]
    tags = [ob.channel_tag(0, [[1]]), tag(50, "setting_changed", pmt.from_double(1))]
    tags.append(tag(99, "note", pmt.from_long(7)))
    block, sizes = FRAMED[name](), []
    work = block.general_work
    block.general_work = lambda *ports: sizes.append(work(*ports)) or sizes[-1]
    in_chunks, at_once = Rig(block, items, tags).go(3), Rig(FRAMED[name](), items, tags).go()
    assert max(sizes) == 3
    assert np.array_equal(in_chunks.output(), at_once.output())
    assert str(in_chunks.tags()) == str(at_once.tags())
    assert len(in_chunks.tags("setting_changed")) == len(in_chunks.tags("note")) == 1


@pytest.mark.parametrize("kind", KINDS)
def test_stock_blocks_get_the_other_pdus_when_one_is_damaged(kind, caplog):
    labels, sent = packets(4, [200, 400, 90, 300])
    top, on_air = gr.top_block(), blocks.vector_sink_c()
    top.connect(labels, ob.psk_mapper(1, 4), *sender(kind, 4), on_air)
    ob.run(top)
    kept = [t for t in on_air.tags() if not 500 <= t.offset < 630]
    tags = [tag(t.offset - 130 * (t.offset >= 630), str(t.key), t.value) for t in kept]
    samples = source(np.delete(on_air.data(), np.s_[500:630])[:, None], tags)
    received = pdus_after(samples, receiver(kind, 4), ob.psk_slicer(1, 4))
    assert list(map(len, received)) == list(map(len, sent))
    assert [found == wanted for found, wanted in zip(received, sent, strict=True)] == [1, 0, 1, 1]
    assert "was padded" in caplog.text


def through_pilots_and_fading(tags, key="packet_len", is_channel_first=False):
    """The number of wrong labels, for 64-QAM without noise."""
    labels = np.random.default_rng(0).integers(64, size=(58 + 92 * 9, 2)).astype(np.uint8)
    inserter = ob.pilot_inserter(2, "64qam", 100, 8, length_key=key)
    sending = [inserter, ob.channel_source(2, 4, 100)]
    if is_channel_first:
        sending = [ob.channel_source(2, 4, 92), inserter]
    top, sink = gr.top_block(), blocks.vector_sink_b(2)
    top.connect(source(labels, tags), ob.psk_mapper(2, "64qam"), *sending)
    receiving = [ob.pilot_receiver(2, "64qam", 100, 8, length_key=key), ob.psk_slicer(2, "64qam")]
    air = ob.rayleigh_channel(2, 4, snr_db=60)
    top.connect(sending[-1], ob.precoder(2, 4, "64qam", "zf"), air, *receiving, sink)
    ob.run(top)
    return np.count_nonzero(np.reshape(sink.data(), labels.shape) != labels)


@pytest.mark.parametrize("key", ["packet_len", "pdu_len", "tx_eob"])
def test_the_channel_keeps_in_step_with_the_pilots_after_a_packet(key, caplog):
    tags = [tag(0, key, pmt.from_long(58))]
    if key == "tx_eob":
        tags, key = [tag(0, "tx_sob", pmt.PMT_T), tag(57, "tx_eob", pmt.PMT_T)], "packet_len"
    assert through_pilots_and_fading(tags, key) == 0
    assert not caplog.text


def test_a_channel_that_changes_inside_a_frame_of_pilots_gets_a_warning(caplog):
    tags = [tag(0, "packet_len", pmt.from_long(58))]
    assert through_pilots_and_fading(tags, is_channel_first=True) > 0
    assert "Put channel_source behind pilot_inserter" in caplog.text


@pytest.mark.parametrize("has_length", [False, True])
def test_burst_timer_says_that_it_drops_bursts_with_no_length(has_length, caplog):
    tags = [tag(0, "tx_sob", pmt.PMT_T), *[tag(0, "packet_len", pmt.from_long(20))] * has_length]
    Rig(ob.burst_timer(1, 20), np.ones((20, 1), complex), tags).go()
    assert ("it drops the tx_sob" in caplog.text) != has_length


def test_lengths_that_differ_between_the_users_are_an_error():
    tags = [tag(5, "packet_len", pmt.from_long(length)) for length in (50, 150)]
    rig = Rig(ob.pilot_inserter(2, 4), np.ones((155, 2), complex), tags)
    with pytest.raises(ob.FlowgraphError, match=r"item 5: .*differ: \[50, 150\]"):
        rig.go()
    assert len(rig.output()) == 8 + 5


def test_after_a_pause_inside_a_frame_no_item_comes_twice(caplog):
    rng = np.random.default_rng(0)
    frame = np.r_[ob.downlink_pilots(0, 4), constellation_of(4).points[rng.integers(4, size=92)]]
    samples = np.tile(frame, 2)[:, None] + 0.05 * gaussian(rng, 200, 1)
    block, gate = ob.pilot_receiver(1, 4), Gate(samples, open_to=140)
    block.patience = 0.05
    rig = Rig(block, None)
    rig.connect(gate, block)
    ob.run(rig, tick=lambda: len(rig.output()) == 92 + 32 and setattr(gate, "open_to", 200))
    assert np.allclose(rig.output()[:, 0], np.tile(frame[8:], 2), atol=0.25)
    assert [at for at, *_ in rig.tags("noise_variance")] == [0, 92]
    assert "32 items went out before" in caplog.text


def burst_times(rig):
    return [sum(pmt.to_python(value)) for _, _, value in rig.tags("tx_time")]


def test_bursts_stay_on_their_grid_of_time_at_any_sample_rate():
    timer = ob.burst_timer(1, 10, 195_312.5, start_time=3, period=0.02)
    times = burst_times(Rig(timer, np.ones((5010, 1), complex)).go())
    assert times == pytest.approx(3 + 0.02 * np.arange(501), abs=1e-9)


@pytest.mark.parametrize("is_unix_time", [False, True])
def test_no_burst_passes_earlier_than_its_largest_lead(is_unix_time):
    zero, seen = time.time(), []
    timer = ob.burst_timer(1, 10, 1e3, zero * is_unix_time + 0.3, period=0.1, max_lead=0.05)
    rig = Rig(timer, np.ones((50, 1), complex))
    ob.run(rig, tick=lambda: seen.append((len(rig.output()), time.time() - zero)))
    assert len(rig.output()) == 50
    assert all(items <= 10 * max(10 * (now - 0.25) + 1, 0) for items, now in seen)
    assert time.time() - zero >= 0.65


def labels_after(*chain):
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(*chain, sink)
    ob.run(top)
    return sink.data()


def test_a_radios_bursts_do_not_restart_the_scrambler():
    labels = np.zeros((92 * 20, 1), np.uint8)
    sending = [
        ob.scrambler(1, 4),
        ob.psk_mapper(1, 4),
        ob.pilot_inserter(1, 4),
        ob.burst_timer(1, 400),
    ]
    receiving = [ob.pilot_receiver(1, 4), ob.psk_slicer(1, 4), ob.scrambler(1, 4)]
    assert labels_after(source(labels), *sending, *receiving) == [0] * len(labels)


@pytest.mark.parametrize(("header", "lost"), [(0, 0), (0, 37), (20, 0)])
def test_the_decoder_follows_the_receivers_frames_only_if_they_are_its_own(header, lost):
    bits = np.random.default_rng(0).integers(2, size=(10, 100))
    labels = np.r_[np.zeros(header, int), ob.ldpc_encode(bits, 200, 2).reshape(-1, 2) @ [2, 1]]
    symbols = constellation_of(4).points[np.pad(labels, (0, -len(labels) % 100))]
    samples = Rig(ob.pilot_inserter(1, 4, 108), symbols[:, None]).go().output()
    starts = [tag(at - lost * (at > 150), "found", pmt.PMT_T) for at in range(0, len(samples), 108)]
    chain = [source(np.delete(samples, np.s_[150 : 150 + lost], axis=0), starts)]
    chain += [ob.pilot_receiver(1, 4, 108, start_key="found"), blocks.skiphead(8, header)]
    decoded = np.reshape(
        labels_after(*chain, ob.soft_slicer(1, 4), ob.ldpc_decoder(1, 4)), (10, 100)
    )
    assert np.delete((decoded == bits).all(axis=1), 1).all()


@pytest.mark.parametrize("kind", KINDS)
def test_an_item_between_two_packets_does_not_reach_the_stock_block(kind, caplog):
    labels = np.random.default_rng(0).integers(4, size=(151, 1), dtype=np.uint8)
    tags = [tag(at, "packet_len", pmt.from_long(50)) for at in (0, 51, 101)]
    chain = [source(labels, tags), ob.psk_mapper(1, 4), *sender(kind, 4), receiver(kind, 4)]
    wanted = [labels[at : at + 50, 0].tolist() for at in (0, 51, 101)]
    assert pdus_after(*chain, ob.psk_slicer(1, 4)) == wanted
    assert "between packets" in caplog.text


def test_a_length_that_is_a_sample_short_loses_no_ofdm_symbol_and_one_of_0_is_no_error(caplog):
    tags = [tag(0, "packet_len", pmt.from_long(0)), tag(80, "packet_len", pmt.from_long(399))]
    rig = Rig(ob.ofdm_demodulator(1, 64, 50, 16), np.ones((479, 1), complex), tags).go()
    assert len(rig.output()) == 6 * 50
    assert "only 79 of its 80" in caplog.text


def bytes_through(*chain):
    data = np.random.default_rng(0).integers(256, size=23 * 40).tolist()
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(blocks.vector_source_b(data), *chain, sink)
    ob.run(top)
    return bytes(data), bytes(sink.data())


def test_a_scrambler_of_bytes_counts_behind_a_stock_repacker():
    sent, heard = bytes_through(
        ob.scrambler(1, "256qam", 92),
        blocks.packed_to_unpacked_bb(2, gr.GR_MSB_FIRST),
        *(
            ob.psk_mapper(1, 4),
            ob.pilot_inserter(1, 4),
            ob.pilot_receiver(1, 4),
            ob.psk_slicer(1, 4),
        ),
        blocks.unpacked_to_packed_bb(2, gr.GR_MSB_FIRST),
        ob.scrambler(1, "256qam", 92),
    )
    assert heard == sent


def test_a_detector_overrules_markers_that_a_channels_delay_has_left_behind():
    inserter = ob.pilot_inserter(1, 4, 124, 32)
    pilots = inserter.pilots[:, 0].tolist()
    sent, heard = bytes_through(
        blocks.packed_to_unpacked_bb(2, gr.GR_MSB_FIRST),
        *(ob.psk_mapper(1, 4), inserter, channels.channel_model(0.02)),
        digital.corr_est_cc(pilots, 1, 1, 0.8, digital.THRESHOLD_ABSOLUTE),
        ob.pilot_receiver(1, 4, 124, 32, start_key="phase_est", wait=True),
        ob.psk_slicer(1, 4),
        blocks.unpacked_to_packed_bb(2, gr.GR_MSB_FIRST),
    )
    assert sent[23:-23] in heard


def labels_through(labels, *chain):
    top, sink = gr.top_block(), blocks.vector_sink_b()
    link = (ob.psk_mapper(1, 4), ob.pilot_inserter(1, 4), ob.pilot_receiver(1, 4))
    top.connect(blocks.vector_source_b(labels.tolist()), *link, ob.psk_slicer(1, 4), *chain, sink)
    ob.run(top)
    return np.array(sink.data())


def test_a_scrambler_counts_on_when_a_block_removes_items_after_some_frames(caplog):
    payload = np.random.default_rng(0).integers(4, size=(5 * 460, 1))
    groups = ob.scramble(payload, 4, 92).reshape(5, 460)
    labels = np.c_[groups, np.zeros((5, 16), int)].ravel()
    top, sink, demux = gr.top_block(), blocks.vector_sink_b(), blocks.stream_demux(1, [460, 16])
    link = (ob.psk_mapper(1, 4), ob.pilot_inserter(1, 4), ob.pilot_receiver(1, 4))
    top.connect(blocks.vector_source_b(labels.tolist()), *link, ob.psk_slicer(1, 4), demux)
    top.connect((demux, 0), ob.scrambler(1, 4, 92), sink)
    top.connect((demux, 1), blocks.null_sink(1))
    ob.run(top)
    assert np.array_equal(sink.data()[:1840], payload[:1840, 0])
    assert "only counts items" in caplog.text


def test_a_scrambler_of_bits_counts_behind_a_header_that_was_skipped():
    payload = np.random.default_rng(0).integers(2, size=(1820, 1))
    bits = np.r_[np.zeros(20, int), ob.scramble(payload, 2, 92)[:, 0]]
    chain = (blocks.unpack_k_bits_bb(2), blocks.skiphead(1, 20), ob.scrambler(1, 2, 92))
    assert np.array_equal(labels_through(bits.reshape(-1, 2) @ [2, 1], *chain), payload[:, 0])
