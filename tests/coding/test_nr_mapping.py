"""From data bits to 5G's points, and what the decoder says of its checks."""

import hashlib
import re
import shutil

import numpy as np
import pmt
import pytest
from flowgraphs import Rig, source, tag
from gnuradio import blocks, gr
from gnuradio import onebitprecoder as ob
from gnuradio.onebitprecoder import sweep
from gnuradio.onebitprecoder.link import LinkSettings
from gnuradio.onebitprecoder.signals import constellation_of
from support import ROOT, cli, cli_json

# Of the points that Sionna 1.2.1 gives users 5 and 6 through its LDPC5GEncoder, generate_prng_seq
# and Mapper, as odd whole numbers. The keys are the order, the symbols and the rate.
DIGESTS = {
    (4, 100, 0.5): "48bb9aeb6b5e2a70",
    (16, 100, 0.5): "86f4cce8dad88a7a",
    (64, 100, 0.5): "94b3bd997b2c063b",
    (256, 100, 0.5): "29f6452c4b0d6db6",
    (64, 300, 0.75): "12775173e1fa04c7",
    (256, 77, 0.25): "bbdd1954f6621d78",
    (16, 1000, 0.9): "53ab24c525d54654",
}


def decoded(decoder, llrs, tags=()):
    users = decoder.out_sig().port_types(1)[0].shape[0]
    floats = blocks.vector_source_f(llrs.ravel().tolist(), False, llrs[0].size, list(tags))
    top, sink = gr.top_block(), blocks.vector_sink_b(users)
    top.connect(floats, decoder, sink)
    ob.run(top)
    flags = {
        t.offset: pmt.u8vector_elements(t.value) for t in sink.tags() if str(t.key) == "checks_held"
    }
    return np.reshape(sink.data(), (-1, users)), flags


@pytest.mark.parametrize("sizes", DIGESTS)
def test_the_points_are_those_of_an_independent_chain_and_decode(sizes):
    order, symbols, rate = sizes
    code = (f"{order}qam", symbols, rate)
    encoder = ob.ldpc_encoder(2, *code, nr_mapping=True, first_user=5)
    bits = np.unpackbits(np.frombuffer(hashlib.shake_128(b"ldpc").digest(1056), np.uint8))
    data = bits[: encoder.data_bits, None].repeat(2, axis=1)
    points = constellation_of(code[0]).points[Rig(encoder, data).go().output()]
    levels = np.rint(points.view(np.float32) * np.sqrt(2 * (order - 1) / 3)).astype(np.int8)
    assert hashlib.sha256(levels.tobytes()).hexdigest()[:16] == DIGESTS[sizes]
    one_users_decoder = ob.ldpc_decoder(1, *code, nr_mapping=True, first_user=6)
    found, flags = decoded(one_users_decoder, ob.llrs(points[:, 1], code[0], 0.01))
    assert np.array_equal(found, data[:, 1:])
    assert flags == {0: [1]}


@pytest.mark.parametrize("order", [2, 8, "16qam"])
def test_zeros_look_random_and_a_scrambler_does_not_undo_that(order):
    encoder = ob.ldpc_encoder(2, order, 600, 0.5, nr_mapping=True)
    labels = Rig(encoder, np.zeros((encoder.data_bits, 2), np.uint8)).go().output()
    for sent in (labels, ob.scramble(labels, order, 600)):
        assert np.mean(sent == 0) == pytest.approx(1 / constellation_of(order).order, rel=0.25)


def test_the_mapping_gains_what_the_warning_says():
    link = {"method": "zf", "order": "256qam", "users": 8, "antennas": 64, "code_rate": 0.5}
    results = [
        sweep.run(sweep.Scenario(snr="6:0.5:11", frames=100, nr_mapping=choice, **link))
        for choice in (None, False)
    ]
    with_it, without = (sweep.snr_at(result.points, 1e-2, "bler") for result in results)
    said = float(re.search(r"about ([\d.]+) dB", results[1].notes[0])[1])
    assert without - with_it == pytest.approx(said, abs=0.3)
    assert not results[0].notes


def test_blocks_warn_where_it_costs_and_refuse_a_mismatch(caplog):
    ob.ldpc_encoder(2, 8), ob.ldpc_encoder(2, "4qam"), ob.ldpc_decoder(2, "64qam", nr_mapping=True)
    assert not caplog.text
    encoder = ob.ldpc_encoder(1, "16qam")
    assert "nr_mapping" in caplog.text
    top = gr.top_block()
    top.connect(source(np.ones((200, 1), np.uint8)), encoder, mapper := ob.psk_mapper(1, "16qam"))
    top.connect(mapper, soft := ob.soft_slicer(1, "16qam", gain=1))
    top.connect(soft, ob.ldpc_decoder(1, "16qam", nr_mapping=True), blocks.null_sink(1))
    with pytest.raises(ob.FlowgraphError, match="this block has .* with nr_mapping"):
        ob.run(top)


def test_link_and_sweep_can_do_without_it():
    flags = "--method zf --users 2 --antennas 16 --order 64qam --code-rate 1/2 --snr 4 --frames 20"
    link = cli_json(f"link {flags} --no-nr-mapping")
    [point] = cli_json(f"sweep {flags} --no-nr-mapping")["points"]
    assert link["block_errors"] == point["block_errors"] > cli_json(f"link {flags}")["block_errors"]
    assert "nr_mapping" in link["notes"][0]
    assert "set code_rate" in cli("link --nr-mapping", status=2).stderr


def test_a_result_that_was_stored_without_it_resumes_without_it(tmp_path):
    path = shutil.copy(ROOT / "tests/data/sweep-1.2.0.json", tmp_path)
    settings = {"method": "zf", "antennas": 16, "users": 2, "order": "4,64qam", "snr": "0,6"}
    settings |= {"code_rate": 0.5, "frame_length": 40, "frames": 30}
    with pytest.raises(FileExistsError, match="nr_mapping"):
        sweep.run(sweep.Scenario(nr_mapping=True, **settings), path)
    resumed = sweep.run(sweep.Scenario(**settings), path)
    fresh = sweep.run(sweep.Scenario(nr_mapping=False, **settings))
    of_zf = [point for point in resumed.points if point["method"] == "zf"]
    assert [p["per_user"] for p in of_zf] == [p["per_user"] for p in fresh.points]
    assert any("nr_mapping" in note for note in resumed.notes)


def test_the_checks_hold_for_the_right_codewords_and_no_others():
    rng = np.random.default_rng(0)
    data = rng.integers(2, size=(20, 20, 300))
    llrs = 2 * (2.0 * ob.ldpc_encode(data, 600) - 1 + rng.normal(0, 0.9, (20, 20, 600))) / 0.81
    bits, checks_held = ob.ldpc_decode(llrs, 300, return_checks=True)
    is_right = (bits == data).all(axis=2)
    assert 0.2 < is_right.mean() < 0.8
    assert not (checks_held & ~is_right).any()
    assert checks_held[is_right].mean() > 0.95  # a parity bit may still be wrong
    for silence in (np.zeros(600), np.full(600, np.nan), np.r_[np.full(100, -9.0), np.zeros(500)]):
        assert not ob.ldpc_decode(silence, 300, return_checks=True).checks_held


def test_the_decoder_tags_each_codeword_of_a_frame_but_none_of_padding():
    code = (2, 2, 20_000, 0.5)  # two codewords of 5,000 data bits in each frame
    data = np.random.default_rng(0).integers(2, size=(13_000, 2), dtype=np.uint8)
    sent = Rig(ob.ldpc_encoder(*code), data, [tag(0, "packet_len", pmt.from_long(13_000))]).go()
    llrs = 8.0 * sent.output() - 4
    llrs[10_000:20_000, 1] = np.random.default_rng(1).normal(size=10_000)
    bits, flags = decoded(ob.ldpc_decoder(*code), llrs, [tag(*each) for each in sent.tags()])
    assert np.array_equal(bits[:, 0], data[:, 0])
    assert flags == {0: [1, 1], 5000: [1, 0], 10_000: [1, 1]}


@pytest.mark.parametrize(
    "frames", [{}, {"pilots": 8}, {"fft_size": 16, "carriers": 9}, {"fft_size": 2, "carriers": 1}]
)
@pytest.mark.parametrize("order", [2, 16, "256qam"])
def test_each_nearest_length_or_rate_that_an_error_offers_works(order, frames):
    offers = 0
    for rate in (0.05, 0.2, 0.5, 0.9, 0.95, 1):
        for length in (1, 2, 5, 9, 12, 17, 30, 100):
            settings = frames | {"order": order, "code_rate": rate}
            settings["frame_length"] = length + frames.get("pilots", 0)
            try:
                LinkSettings.parse(**settings)
            except ValueError as error:
                if offered := re.search(r"nearest frame_length is (\d+)", str(error)):
                    settings["frame_length"] = int(offered[1])
                if offered := re.search(r"(nearest is|at a code_rate of) ([\d.]+)$", str(error)):
                    settings["code_rate"] = float(offered[2])
                offers += LinkSettings.parse(**settings).code is not None
    assert offers >= 16


@pytest.mark.parametrize(("k", "n"), [(270, 300), (250, 300), (184, 200), (100, 200), (900, 1000)])
def test_the_checks_hold_for_every_word_without_noise(k, n):
    data = np.random.default_rng(0).integers(2, size=(100, k))
    data[0] = 0
    decoded = ob.ldpc_decode(40.0 * ob.ldpc_encode(data, n) - 20, k, return_checks=True)
    assert np.array_equal(decoded.bits, data)
    assert decoded.checks_held.all()
