"""The blocks, against stock blocks, theory and ob.precode."""

import numpy as np
import pmt
import pytest
from flowgraphs import Rig, matrices, source, tag
from gnuradio import blocks, digital, gr
from gnuradio import onebitprecoder as ob
from gnuradio.onebitprecoder.blocks.ready_link.link import Link
from scipy import stats
from scipy.integrate import quad
from support import assert_one_bit, gaussian, problem, worst_margin


@pytest.mark.parametrize("order", [2, 4, 8, 16, 32, 64])
def test_labels_agree_with_gnu_radios_constellation(order):
    stock = digital.psk_constellation(order, "gray", False)
    labels = np.arange(order, dtype=np.uint8)[:, None]
    mapped = Rig(ob.psk_mapper(users=1, order=order), labels).go().output()
    code = list(stock.pre_diff_code()) if stock.apply_pre_diff_code() else list(range(order))
    assert np.allclose(mapped[:, 0], np.array(stock.points())[code], atol=1e-6)
    samples = gaussian(np.random.default_rng(0), 500, 1)
    sliced = Rig(ob.psk_slicer(users=1, order=order), samples).go().output()
    assert [code[n] for n in sliced[:, 0]] == [stock.decision_maker_v([y]) for y in samples[:, 0]]


def test_a_phase_offset_turns_mapper_and_slicer_alike():
    labels = np.arange(4, dtype=np.uint8)[None]
    mapped = Rig(ob.psk_mapper(4, 4, np.pi / 4), labels).go().output()
    assert np.allclose(mapped * 2**0.5, [[1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j]])
    assert np.array_equal(Rig(ob.psk_slicer(4, 4, np.pi / 4), mapped).go().output(), labels)


def test_symbol_source_is_uniform_exact_in_count_and_indifferent_to_chunks():
    first, second = (Rig(ob.symbol_source(3, 8, 2345, 5), None, outputs=2).go(n) for n in (7, 9999))
    labels = first.output(1)
    assert labels.shape == (2345, 3)
    assert np.array_equal(labels, second.output(1))
    assert np.array_equal(first.output(), Rig(ob.psk_mapper(3, 8), labels).go().output())
    assert stats.chisquare(np.bincount(labels.ravel())).pvalue > 1e-3


@pytest.mark.parametrize(("chunk", "threads"), [(1, 1), (7, 2), (32, 3), (100_000, 2)])
def test_precoder_equals_precode_for_any_chunking(chunk, threads, capfd):
    starts = [0, 1, 2, 19, 64, 65, 130]
    S = problem(0, 5, 37, 8, 131)[1]
    channels = [problem(start, 5, 37)[0] for start in starts]
    tags = [ob.channel_tag(*pair) for pair in zip(starts, channels, strict=True)]
    rig = Rig(ob.precoder(users=5, antennas=37, threads=threads), S, tags, outputs=2).go(chunk)
    frames = list(zip(channels, np.split(S, starts[1:]), strict=True))
    assert_one_bit(rig.output())
    assert np.array_equal(rig.output(), np.concatenate([ob.precode(*frame) for frame in frames]))
    margins = [worst_margin(H, part, ob.precode(H, part), 8) for H, part in frames]
    assert np.allclose(rig.output(1)[:, 0], np.concatenate(margins), atol=1e-4)
    assert [offset for offset, _, _ in rig.tags()] == starts
    assert capfd.readouterr() == ("", "")


def test_the_rig_really_cuts_the_stream_into_chunks():
    sizes, slicer = [], ob.psk_slicer(1)
    step = slicer.step
    slicer.step = lambda inputs, *rest: sizes.append(len(inputs[0])) or step(inputs, *rest)
    Rig(slicer, np.ones((20, 1), complex)).go(7)
    assert (max(sizes), sum(sizes)) == (7, 20)


def test_every_form_of_channel_value_is_read():
    H, S = problem(1, 2, 6, 8, 3)
    single = pmt.to_pmt(H.astype(np.complex64))
    assert pmt.equal(ob.channel_tag(0, H).value, single)
    for value in (single, pmt.to_pmt(H), pmt.cons(pmt.make_dict(), single)):
        rig = Rig(ob.precoder(2, 6), S, [tag(0, "channel", value)]).go()
        assert np.array_equal(rig.output(), ob.precode(H, S))


def test_tags_repeated_by_streams_to_vector_pass_once():
    H, S = problem(2, 4, 8, 8, 10)
    top, merge, sink = gr.top_block(), blocks.streams_to_vector(8, 4), blocks.vector_sink_c(8)
    for user in range(4):
        tags = [ob.channel_tag(0, H), tag(3, "a", pmt.PMT_T), tag(3, "b", pmt.from_long(user % 2))]
        top.connect(source(S[:, user : user + 1], tags), (merge, user))
    top.connect(merge, ob.precoder(4, 8), sink)
    ob.run(top)
    seen = sorted((t.offset, str(t.key)) for t in sink.tags())
    assert seen == [(0, "channel"), (3, "a"), (3, "b"), (3, "b")]


def test_channel_source_tags_each_frame_with_a_rayleigh_channel():
    S = problem(3, 8, vectors=205)[1].astype(np.complex64)
    rig = Rig(ob.channel_source(8, 32, 10), S, [ob.channel_tag(4, np.ones((8, 32)))]).go(13)
    assert np.array_equal(rig.output(), S)
    assert [entry[:2] for entry in rig.tags()] == [(n, "channel") for n in range(0, 205, 10)]
    assert stats.kstest(abs(np.ravel(matrices(rig.tags(), 8))) ** 2, "expon").pvalue > 1e-3


def test_the_air_applies_true_channel_where_present():
    rng = np.random.default_rng(4)
    A, B, C, X = (gaussian(rng, *shape) for shape in [(3, 5)] * 3 + [(9, 5)])
    tags = [ob.channel_tag(0, A), ob.channel_tag(0, B, "true_channel"), ob.channel_tag(4, C)]
    Y = Rig(ob.rayleigh_channel(3, 5, np.inf), X, tags).go().output()
    assert np.allclose(Y, np.r_[X[:4] @ B.T, X[4:] @ C.T], atol=1e-5)


def test_noise_has_the_stated_variance_and_is_white():
    def noise(chunk):
        air = ob.rayleigh_channel(users=4, antennas=1, snr_db=7, power=3, seed=1)
        return Rig(air, np.zeros((50_000, 1), complex)).go(chunk).output()

    n, variance = noise(100_000), 3 / 10**0.7
    assert np.array_equal(n, noise(333))
    parts = np.c_[n.real[1:], n.imag[1:], n.real[:-1]]
    assert np.allclose(np.cov(parts.T) / (variance / 2), np.eye(12), atol=0.025)
    assert np.mean(abs(n) ** 2) == pytest.approx(variance, rel=0.01)


def test_own_fading_is_block_rayleigh():
    air = ob.rayleigh_channel(4, 1, np.inf, fading="own", frame_length=5)
    Y = Rig(air, np.ones((5000, 1), complex)).go(7).output().reshape(1000, 5, 4)
    assert (Y[:, :1] == Y).all()
    assert stats.kstest(abs(Y[:, 0].ravel()) ** 2, "expon").pvalue > 1e-3


def test_ber_sink_counts_reports_and_resets():
    sent, sliced = np.random.default_rng(5).integers(0, 16, (2, 250, 3), np.uint8)
    sink, reports = ob.ber_sink(3, 16, report_interval=100), blocks.message_debug()
    assert np.isnan(sink.ber)
    rig = Rig(sink, sent)
    rig.connect(source(sliced), (sink, 1))
    rig.msg_connect(sink, "report", reports, "store")
    rig.go(17)
    wrong = np.unpackbits((sent ^ sliced)[..., None], axis=2).sum(axis=2)
    assert (sink.bits, sink.bit_errors, sink.ber) == (3000, wrong.sum(), wrong.sum() / 3000)
    assert sink.ber_per_user == pytest.approx(wrong.mean(axis=0) / 4)
    assert sink.ser_per_user == pytest.approx((sent != sliced).mean(axis=0))
    assert rig.output()[:, 0] == pytest.approx(wrong.sum(1).cumsum() / np.arange(12, 3001, 12))
    assert pmt.to_python(reports.get_message(1))["bit_errors"] == wrong[:200].sum()
    sink.reset()
    assert (sink.bits, sink.bit_errors) == (0, 0)


@pytest.mark.parametrize(("order", "snr_db"), [(2, -3), (4, 1), (8, 6), (16, 12), (64, 24)])
def test_zf_through_the_flowgraph_matches_craigs_formula(order, snr_db):
    """Given the channels, the count is binomial; it must lie in the 99.9% interval."""
    link = Link(frames=40, snr_db=snr_db, users=8, antennas=32, order=order, method="zf", seed=3)
    ob.run(link)
    tags = Rig(ob.channel_source(8, 32, 1, seed=3), np.ones((40, 8), complex)).go().tags()
    gains = np.array([np.linalg.norm(np.linalg.pinv(H)) ** -2 for H in matrices(tags, 8)])
    depth = gains * 10 ** (snr_db / 10) * np.sin(np.pi / order) ** 2
    sep = quad(lambda t: np.exp(-depth / np.sin(t) ** 2).mean(), 0, np.pi - np.pi / order)[0]
    low, high = stats.binom.interval(0.999, 32_000, sep / np.pi)
    assert link.sink.symbols == 32_000
    assert 100 < low <= link.sink.symbol_errors <= high
    if order <= 4:
        low, high = stats.binom.interval(
            0.999, link.sink.bits, stats.norm.sf((2 * depth) ** 0.5).mean()
        )
        assert low <= link.sink.bit_errors <= high


@pytest.mark.parametrize(
    ("labels", "warns"), [([0, 1, 2, 3], True), ([0], False), ([0, 1, 6], False)]
)
def test_the_sink_warns_of_labels_of_a_lower_order(labels, warns, caplog):
    top, sink = gr.top_block(), ob.ber_sink(2, 8)
    top.connect(sent := source(np.resize(np.uint8(labels), (300, 2))), sink)
    top.connect(sent, (sink, 1))
    ob.run(top, 7)
    assert caplog.text.count("If the link has order 4") == warns
