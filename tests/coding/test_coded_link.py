"""The code in blocks, in the link and in sweeps."""

import numpy as np
import pmt
import pytest
from flowgraphs import Rig, source, tag
from gnuradio import blocks, gr
from gnuradio import onebitprecoder as ob
from gnuradio.onebitprecoder import sweep
from support import cli, cli_json, untimed

SMALL = {"method": "zf", "users": 4, "antennas": 16, "code_rate": "1/2"}


@pytest.mark.parametrize(
    "flags",
    [
        "--code-rate 3/4 --snr 4 --method amp-tabu",
        "--code-rate 0.5 --order 16qam --snr 2 --method squid --rate",
        "--code-rate 0.5 --order 4qam --snr=-3 --frame-length 31",
        "--code-rate 2/3 --order 16qam --snr 5 --pilots 8 --cfo 2e-3",
        "--code-rate 0.5 --order 16qam --snr=-1.5 --fft-size 64 --taps 3 --frame-length 2 --method "
        "amp",
        "--code-rate 0.5 --snr=-1 --fft-size 64 --pilot-carriers 8 --frame-length 3 --method amp",
        "--code-rate 0.9 --order 64qam --snr 9.5 --frame-length 3001 --method zf --frames 3",
    ],
)
def test_the_flowgraph_counts_what_the_sweep_counts(flags):
    flags = f"--users 3 --antennas 24 --frames 20 {flags}"
    link = cli_json(f"link {flags}")
    [point] = cli_json(f"sweep {flags.removesuffix(' --rate')}")["points"]
    for name in ("blocks", "block_errors", "coded_bits", "coded_bit_errors", "bit_errors"):
        assert link[name] == point[name]
    assert point["block_errors"] > 0


def test_a_points_figures_count_the_code():
    [point] = sweep.run(sweep.Scenario(snr=0, frames=30, **SMALL)).points
    assert (point["blocks"], point["coded_bits"]) == (120, 120 * 150)
    assert point["bler_low"] < point["bler"] == point["block_errors"] / 120 < point["bler_high"]
    assert point["ebn0_db"] == pytest.approx(-10 * np.log10(4 * 1.5))
    assert point["throughput"] == pytest.approx(1.5 * (1 - point["bler"]))


def test_the_intervals_of_the_bler_cover():
    truth = sweep.run(sweep.Scenario(snr=1.5, frames=3000, seed=999, **SMALL)).points[0]
    points = sweep.run(sweep.Scenario(snr=1.5, frames=25, seed=range(60), **SMALL)).points
    for rate in ("bler", "coded_ber"):
        assert np.mean([p[f"{rate}_low"] <= truth[rate] <= p[f"{rate}_high"] for p in points]) > 0.9


def test_rules_on_block_errors_and_resuming(tmp_path):
    rules = {"snr": "-2,6,8", "block_errors": 100, "target_bler": 0.05, "frames": 200}
    sweep.run(sweep.Scenario(**SMALL | rules | {"frames": 7}), tmp_path / "r.json")
    resumed = sweep.run(sweep.Scenario(**SMALL | rules), tmp_path / "r.json")
    assert [p["stopped"] for p in resumed.points] == ["block_errors", "frames", "skipped"]
    assert untimed(resumed.points) == untimed(sweep.run(sweep.Scenario(**SMALL | rules)).points)
    assert sweep.plot(resumed).axes[0].get_ylabel() == "Block error rate"
    for show in ("throughput", "coded_ber"):
        assert sweep.plot(resumed, show=show).axes[0].has_data()
    resumed.save(tmp_path / "r.mat")
    with pytest.raises(ValueError, match="need a code"):
        sweep.Scenario(block_errors=5)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--code-rate 0.99", "the nearest is 0.95"),
        ("--code-rate 1/10", "the nearest is 0.2"),
        ("--code-rate 0.5 --order 2 --frame-length 20", "has 24 data symbols"),
    ],
)
def test_what_the_code_cannot_have_is_refused(flags, words):
    assert words in cli(f"sweep {flags}", status=2).stderr


@pytest.mark.parametrize("skipped", [0, 50])
def test_packets_come_through_the_code_and_ofdm(skipped):
    lengths = [500, 1, 120, 333]
    bits = np.random.default_rng(0).integers(2, size=(sum(lengths), 2), dtype=np.uint8)
    starts = np.cumsum([0, *lengths[:-1]]).tolist()
    tags = [tag(at, "packet_len", pmt.from_long(n)) for at, n in zip(starts, lengths, strict=True)]
    top, sink, code = gr.top_block(), blocks.vector_sink_b(2), (2, "16qam", 60, "1/2")
    top.connect(
        source(bits, tags),
        ob.ldpc_encoder(*code),
        ob.psk_mapper(2, "16qam"),
        ob.channel_source(2, 32, 36, taps=2),
        ob.ofdm_precoder(2, 32, 64, 36, 4, "16qam", method="amp"),
        ob.multipath_channel(2, 32, snr_db=10),
        blocks.skiphead(16, skipped),
        ob.ofdm_demodulator(2, 64, 36, 4),
        ob.soft_slicer(2, "16qam", 60),
        ob.ldpc_decoder(*code),
        sink,
    )
    ob.run(top)
    first = 1 if skipped else 0
    assert np.array_equal(np.reshape(sink.data(), (-1, 2)), bits[starts[first] :])
    found = [pmt.to_long(t.value) for t in sink.tags() if str(t.key) == "packet_len"]
    assert found == lengths[first:]


def test_the_encoder_block_is_the_array_function_and_refuses_other_bytes():
    bits = np.random.default_rng(0).integers(2, size=(150, 1), dtype=np.uint8)
    labels = Rig(ob.ldpc_encoder(1, 8, 100, 0.5), bits).go().output()[:, 0]
    assert np.array_equal(labels, ob.ldpc_encode(bits[:, 0], 300, 3).reshape(-1, 3) @ [4, 2, 1])
    with pytest.raises(ob.FlowgraphError, match="bit is 2"):
        Rig(ob.ldpc_encoder(1, 8, 100, 0.5), bits + 1).go()


def test_the_benchmark_has_both_decoders():
    ours, stock = cli_json("bench --ldpc")
    assert (ours["decoder"], stock["decoder"]) == ("ldpc_decode", "gr-fec")
    assert ours["bler"] < 0.01
