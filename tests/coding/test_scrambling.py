"""The scrambler: as a function, as a block, and with payloads that are not random."""

import numpy as np
import pmt
import pytest
from flowgraphs import Rig, source, tag
from gnuradio import blocks, gr
from gnuradio import onebitprecoder as ob
from gnuradio.onebitprecoder.signals import constellation_of
from support import payload


def gold_sequence(c_init, length):
    """TS 38.211 5.2.1, bit by bit."""
    x1, x2 = [1] + [0] * 30, [c_init >> i & 1 for i in range(31)]
    for n in range(1600 + length):
        x1.append((x1[n + 3] + x1[n]) % 2)
        x2.append((x2[n + 3] + x2[n + 2] + x2[n + 1] + x2[n]) % 2)
    return np.array([(x1[n + 1600] + x2[n + 1600]) % 2 for n in range(length)])


def through(*chain):
    top = gr.top_block()
    top.connect(*chain)
    ob.run(top)
    return chain[-1]


@pytest.mark.parametrize(("order", "width"), [(2, 1), (8, 3), ("16qam", 4), (256, 8)])
def test_each_user_gets_its_gold_sequence_anew_in_each_frame(order, width):
    scrambled = ob.scramble(np.zeros((2500, 2), int), order, 1000, first_user=7)
    for column, user in enumerate((7, 8)):
        bits = gold_sequence(16807 ** (2 * user + 1) % (2**31 - 1), 1000 * width)
        labels = bits.reshape(-1, width) @ (1 << np.arange(width)[::-1])
        assert np.array_equal(scrambled[:, column], np.resize(labels, 2500))
    assert not ob.scramble(scrambled, order, 1000, first_user=7).any()
    assert not ob.scramble(scrambled[:, 1], order, 1000, first_user=8).any()


@pytest.mark.parametrize("users", [8, 16, 64])
def test_the_users_bits_are_as_independent_as_random_ones(users):
    """With c_init counting the users, one time in 32 would give 16 users the same bit."""
    signs = 1.0 - 2 * ob.scramble(np.zeros((100_000, users), int), 2, 100_000)
    fourth_moment_of_binomial = 3 * users**2 - 2 * users
    assert np.mean(signs.sum(axis=1) ** 4) == pytest.approx(fourth_moment_of_binomial, rel=0.05)


def test_soft_scrambling_gives_the_llrs_of_the_unscrambled_bits():
    labels = np.random.default_rng(0).integers(64, size=(70, 3))
    Y = constellation_of("64qam").points[ob.scramble(labels, 64, 30)]
    llrs = ob.llrs(Y, "64qam", 0.01)
    restored = ob.scramble(llrs, 64, 30, soft=True)
    assert np.array_equal((restored > 0) @ [32, 16, 8, 4, 2, 1], labels)
    assert np.array_equal(abs(restored), abs(llrs))
    block = ob.scrambler(3, 64, 30, soft=True)
    floats = blocks.vector_source_f(llrs.ravel().tolist(), False, 18)
    assert through(floats, block, blocks.vector_sink_f(18)).data() == restored.ravel().tolist()


@pytest.mark.parametrize("chunk", [1, 7, 1000])
def test_the_block_begins_again_with_each_frame_packet_and_burst(chunk):
    labels = np.random.default_rng(0).integers(8, size=(100, 2), dtype=np.uint8)
    tags = [
        tag(33, "packet_len", pmt.from_long(25)),
        tag(50, "note", pmt.PMT_T),
        tag(63, "tx_sob", pmt.PMT_T),
        tag(71, "tx_eob", pmt.PMT_T),
    ]
    done = Rig(ob.scrambler(2, 8, 20, first_user=3), labels, tags).go(chunk)
    parts = [ob.scramble(part, 8, 20, first_user=3) for part in np.split(labels, [33, 58, 63, 72])]
    assert np.array_equal(done.output(), np.concatenate(parts))
    assert [(at, key) for at, key, _ in done.tags()] == [(t.offset, str(t.key)) for t in tags]


@pytest.mark.parametrize(
    ("frame_length", "lost"), [(42, 0), (42, 17), (100, 0), (21, 5), (84, 0), (84, 5)]
)
def test_it_follows_a_receivers_frames_only_if_they_are_its_own(frame_length, lost, caplog):
    labels = np.zeros((420, 1), np.uint8)
    sent = through(
        source(labels),
        ob.scrambler(1, 4, frame_length),
        ob.psk_mapper(1, 4),
        ob.pilot_inserter(1, 4, 50),
        blocks.vector_sink_c(),
    )
    samples = np.delete(sent.data(), range(180, 180 + lost))[:, None]
    starts = [tag(at - lost * (at > 180), "found", pmt.PMT_T) for at in range(0, 500, 50)]
    received = through(
        source(samples, starts),
        ob.pilot_receiver(1, 4, 50, start_key="found"),
        ob.psk_slicer(1, 4),
        ob.scrambler(1, 4, frame_length),
        blocks.vector_sink_b(),
    ).data()
    assert len(received) == 420 - lost
    can_recover = not lost or 42 % frame_length == 0
    assert not any(received[:126])
    assert any(received[-252:]) == ("has lost count" in caplog.text) == (not can_recover)


@pytest.mark.parametrize("has_tags", [True, False])
def test_packets_and_what_follows_them_come_back_with_or_without_their_tags(has_tags):
    labels = np.random.default_rng(0).integers(4, size=(600, 1), dtype=np.uint8)
    lengths = {0: 60, 60: 7, 67: 150, 300: 30, 508: 92}
    tags = [tag(at, "packet_len", pmt.from_long(length)) for at, length in lengths.items()]
    sender = [ob.scrambler(1, 4, 92), ob.psk_mapper(1, 4), ob.pilot_inserter(1, 4, 100)]
    sent = through(source(labels, tags), *sender, blocks.vector_sink_c())
    on_air = [t for t in sent.tags() if has_tags]
    on_air += [
        tag(t.offset, "found", pmt.PMT_T) for t in sent.tags() if str(t.key) == "frame_start"
    ]
    receiver = [ob.pilot_receiver(1, 4, 100, start_key="found"), ob.psk_slicer(1, 4)]
    samples = source(np.array(sent.data())[:, None], on_air)
    received = through(samples, *receiver, ob.scrambler(1, 4, 92), blocks.vector_sink_b())
    assert received.data() == labels.ravel().tolist()


@pytest.mark.parametrize("kind", ["text", "zeros", "repeated"])
@pytest.mark.parametrize(
    ("method", "order", "snr_db", "is_ofdm"),
    [
        ("amp-tabu", "64qam", 17, False),
        ("squid", "16qam", 10, False),
        ("zf-ob", "8psk", 10, False),
        ("amp", "16qam", 7, True),
        ("squid", "qpsk", 0, True),
        ("zf-ob", "16qam", 10, True),
    ],
)
def test_any_scrambled_payload_has_the_ber_of_random_data(kind, method, order, snr_db, is_ofdm):
    constellation = constellation_of(order)

    def ber(labels):
        S = constellation.points[labels].reshape(4, 150, 8)
        taps = ob.draw_channels(4, users=8, antennas=64, taps=3 if is_ofdm else 1)
        rates = []
        for H, symbols in zip(taps, S, strict=True):
            link = {"order": order, "method": method, "snr_db": snr_db}
            if is_ofdm:
                bins = np.arange(-75, 75)
                X = ob.precode_ofdm(H, symbols, bins, 256, **link)
                spectrum = np.fft.fft(X, axis=0, norm="ortho")
                Y = np.einsum("ckn,cn->ck", np.fft.fft(H, 256, axis=0)[bins], spectrum[bins])
                gain = ob.qam_gain_ofdm(H, bins, 256, **link) if "qam" in order else 1
            else:
                Y = ob.precode(H[0], symbols, **link) @ H[0].T
                gain = ob.qam_gain(H[0], **link) if "qam" in order else 1
            rates.append(ob.exact_ber(Y, symbols, order, snr_db, gain=gain).mean())
        return np.mean(rates)

    scrambled = ob.scramble(payload(kind, 600, 8, constellation.bits), order, 600)
    assert ber(scrambled) == pytest.approx(ber(payload("random", 600, 8, constellation.bits)), 0.15)


@pytest.mark.parametrize(
    ("values", "keywords", "words"),
    [
        ([[8]], {}, "from 0 to 7"),
        ([[0.5]], {}, "must be whole"),
        (np.zeros((2, 2, 2)), {}, r"shape \(T, users\)"),
        (np.zeros((5, 4)), {"soft": True}, r"shape \(T, users, 3\)"),
        (np.zeros((5, 3), int), {"soft": True}, "floating-point"),
        ([[0]], {"first_user": -1}, "first_user"),
    ],
)
def test_bad_input_is_named(values, keywords, words):
    with pytest.raises(ValueError, match=words):
        ob.scramble(values, 8, 10, **keywords)
