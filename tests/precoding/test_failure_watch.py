"""A precoder warns when it has failed, and only then."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from flowgraphs import Rig
from gnuradio import onebitprecoder as ob
from gnuradio.onebitprecoder.precoding.methods import squid
from gnuradio.onebitprecoder.precoding.registry import REGISTRY
from gnuradio.onebitprecoder.signals import constellation_of
from support import cli, cli_json, payload

FLAT = ob.draw_channels(1, users=8, antennas=64)[0]
TAPS = ob.draw_channels(1, users=8, antennas=64, taps=4)[0]


def symbols(kind, order, vectors=300):
    constellation = constellation_of(order)
    labels = payload("random" if "user" in kind else kind, vectors, 8, constellation.bits)
    if kind == "one user's zeros":
        labels[:, 3] = 0
    if kind == "the same for all users":
        labels[:] = labels[:, :1]
    return constellation.points[labels]


def failures(precode, *arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        X = precode(*arguments, **keywords)
    return X, [str(each.message) for each in caught if "has failed" in str(each.message)]


@pytest.mark.parametrize(
    ("kind", "method", "order"),
    [
        ("zeros", "amp-tabu", "64qam"),
        ("zeros", "zf-ob", "16qam"),
        ("zeros", "zf-ob", "64qam"),
        ("repeated", "squid", "16qam"),
        ("the same for all users", "amp-tabu", "64qam"),
    ],
)
def test_the_warning_counts_the_wrong_symbols(kind, method, order):
    S, constellation = symbols(kind, order), constellation_of(order)
    X, [text] = failures(ob.precode, FLAT, S, order, method, snr_db=25)
    decided = constellation.decide(X @ FLAT.T, ob.qam_gain(FLAT, order, method, snr_db=25))
    assert f"{np.sum(decided != constellation.decide(S)):,} of the first 2,400 symbols" in text
    assert "scrambl" in text


@pytest.mark.parametrize("kind", ["text", "zeros", "one user's zeros"])
@pytest.mark.parametrize(("method", "order"), [("amp", "16qam"), ("zf-ob", "qpsk")])
def test_it_warns_in_ofdm(kind, method, order):
    _, [text] = failures(
        ob.precode_ofdm, TAPS, symbols(kind, order), 300, 512, order, method=method
    )
    assert "scrambl" in text


@pytest.mark.parametrize("model", ["rayleigh", "correlated", "rician"])
@pytest.mark.parametrize("order", ["16psk", "64qam"])
def test_a_floor_that_the_link_has_anyway_gets_no_warning(model, order):
    H = ob.draw_channels(6, users=8, antennas=24, channel=model)
    for method in ("amp-tabu", "msm", "squid", "c2po", "zf-ob", "mrt"):
        S = symbols("random", order).reshape(6, 50, 8)
        assert not failures(ob.precode, H, S, order, method, snr_db=25)[1]


def test_a_payload_that_gets_through_and_idle_users_get_no_warning():
    assert not failures(ob.precode, FLAT, symbols("zeros", "qpsk"), "qpsk")[1]
    S = symbols("random", "16qam") * (np.arange(8) < 3)
    assert not failures(ob.precode, FLAT, S, "16qam", "zf-ob")[1]
    H = FLAT * (np.arange(8) < 6)[:, None]
    assert not failures(ob.precode, H, symbols("random", "8psk"), 8)[1]


def test_options_and_the_channel_are_named_as_causes():
    S = symbols("random", "16qam")
    _, [text] = failures(ob.precode, FLAT, S, "16qam", "amp-tabu", backoff_db=-6)
    assert "one of the options" in text
    _, [text] = failures(ob.precode, FLAT[[0, 1, 2, 3] * 2], symbols("random", "8psk"), 8)
    assert "too alike" in text


def test_two_equal_users_among_many_and_a_few_vectors_of_zeros_are_noticed():
    H = ob.draw_channels(1)[0]
    H[1] = H[0]
    S = constellation_of(8).points[payload("random", 100, 24, 3)]
    assert "too alike" in failures(ob.precode, H, S)[1][0]
    assert (
        "scrambl"
        in failures(ob.precode, FLAT, symbols("zeros", "64qam", 9), "64qam", "squid", snr_db=25)[1][
            0
        ]
    )


def test_a_whole_frame_function_gets_whole_frames_in_the_control_too():
    lengths = set()

    @ob.whole_frame
    def signs_of_zf(H, S):
        lengths.add(len(S))
        return S @ np.linalg.pinv(H).T, 2.0

    S = np.stack([symbols("random", "16qam", 3000), symbols("zeros", "16qam", 3000)])
    assert failures(ob.precode, np.stack([FLAT, FLAT]), S, "16qam", signs_of_zf)[1]
    assert lengths == {3000}


def test_a_short_bad_stretch_in_a_long_call_is_found():
    S = symbols("random", "64qam", 20_000)
    S[15_000:15_040] = constellation_of("64qam").points[0]
    assert failures(ob.precode, FLAT, S, "64qam", "amp-tabu", effort="fast")[1]


@pytest.mark.parametrize("chunk", [1, 5000])
def test_the_blocks_warn_once_however_the_stream_is_cut(chunk, caplog):
    S = np.concatenate([symbols("random", "64qam"), symbols("zeros", "64qam", 900)])
    Rig(ob.precoder(8, 64, "64qam", "amp-tabu"), S, [ob.channel_tag(0, FLAT)]).go(chunk)
    block = ob.ofdm_precoder(8, 64, order="64qam", method="amp")
    Rig(block, S, [ob.channel_tag(0, TAPS)]).go(chunk)
    assert caplog.text.count("has failed") == 2


def test_precode_warns_unless_it_scrambles(tmp_path):
    (tmp_path / "text").write_bytes(b"Each user hears only its own words. " * 100)
    link = "--channel rayleigh --users 8 --antennas 64 --order 16qam --fft-size 128 --taps 4"
    line = f"precode {link} --method amp --payload text --out x.npy"
    assert cli(line, cwd=tmp_path).stderr.count("has failed") == 1
    assert not cli(f"{line} --scramble", cwd=tmp_path).stderr
    assert cli_json(f"{line} --scramble", cwd=tmp_path)["vectors_in_error"] == 0


def test_shaping_says_when_its_weight_was_not_used():
    link = "--order 64qam --users 8 --antennas 64 --fft-size 128 --taps 4 --snr 20 --frames 4"
    for command in ("link", "sweep"):
        line = f"{command} {link} --method amp:shaping"
        assert "did not use its shaping weight" in cli(f"{line}=100 --correlation 0.9").stderr
        assert "shaping weight" not in cli(f"{line}=1").stderr


def test_margins_that_text_has_shrunk_get_a_warning_though_nothing_is_wrong_without_noise():
    taps, constellation = (
        ob.draw_channels(1, users=4, antennas=96, taps=4)[0],
        constellation_of("16qam"),
    )
    labels = payload("text", 720, 4, 4)
    for is_scrambled in (False, True):
        sent = ob.scramble(labels, 16, 72) if is_scrambled else labels
        S = constellation.points[sent].reshape(10, 72, 4)
        _, texts = failures(ob.precode_ofdm, taps, S, 72, 128, "16qam", method="amp")
        assert ["margins are small" in text for text in texts] == [True] * (not is_scrambled)


def test_a_loop_over_single_vectors_is_warned_once():
    S = symbols("zeros", "64qam", 30)
    texts = [failures(ob.precode, FLAT, s, "64qam", "amp-tabu:effort=fast")[1] for s in S]
    assert sum(map(len, texts)) == 1


@pytest.mark.parametrize("length", [4, 9, 12])
def test_a_loop_of_short_calls_with_random_symbols_is_warned_once(length):
    calls = symbols("random", "8psk", 360).reshape(-1, length, 8)
    texts = [failures(ob.precode, FLAT[[0, 1, 2, 3] * 2][:, :-length], S)[1] for S in calls]
    assert sum(map(len, texts)) == 1


def test_pilot_carriers_are_not_taken_for_a_pattern_in_the_payload():
    link = "link --method amp --order 64qam --users 4 --antennas 32 --taps 4 --frames 14"
    assert "has failed" not in cli(f"{link} --fft-size 64 --carriers 24 --receiver pilots").stderr


def test_a_header_in_each_ofdm_symbol_is_not_taken_for_pilots():
    S = symbols("random", "16qam", 6 * 300).reshape(6, 300, 8)
    S[:, :24] = constellation_of("16qam").points[0]
    _, [text] = failures(ob.precode_ofdm, TAPS, S, 300, 512, "16qam", method="squid", snr_db=13)
    assert "scrambler" in text


def test_one_ofdm_symbol_of_zeros_is_noticed_among_many():
    S = symbols("random", 4, 40 * 76)[:, :4].reshape(40, 76, 4)
    S[25] = constellation_of(4).points[0]
    _, [text] = failures(ob.precode_ofdm, TAPS[:, :4, :32], S, 76, 128, 4, method="amp")
    assert "scrambler" in text


def test_one_lost_ofdm_symbol_among_many_is_noticed(monkeypatch):
    amp, calls = REGISTRY["amp"], []

    def prepare(problem, **options):
        def solve(S, frames):
            X = squid.high_snr_solver(problem)(S, frames)
            X[:1] *= 1 if calls else -1
            calls.append(len(S))
            return X

        return solve

    monkeypatch.setitem(REGISTRY, "amp", replace(amp, prepare=prepare))
    S = symbols("random", 4, 30 * 40).reshape(30, 40, 8)
    _, [text] = failures(ob.precode_ofdm, TAPS, S, 40, 64, 4, method="amp")
    assert "320 of the first" in text and "the method fails on some OFDM symbols" in text


def test_squid_names_a_channel_whose_users_are_alike():
    S = symbols("random", "16qam")
    _, [text] = failures(ob.precode, FLAT[[0, 0, *range(2, 8)]], S, "16qam", "squid", snr_db=15)
    assert "too alike" in text


def test_small_margins_are_noticed_in_a_loop_over_ofdm_symbols():
    taps = ob.draw_channels(1, users=4, antennas=96, taps=4)[0]
    S = constellation_of("16qam").points[payload("text", 720, 4, 4)].reshape(10, 72, 4)
    texts = [failures(ob.precode_ofdm, taps, s, 72, 128, "16qam", method="amp")[1] for s in S]
    assert ["margins are small" in text for each in texts for text in each] == [True]


def test_small_margins_are_noticed_after_a_stretch_of_random_symbols():
    taps, labels = ob.draw_channels(1, users=4, antennas=96, taps=4)[0], payload("text", 720, 4, 4)
    labels = np.r_[payload("random", 56 * 72, 4, 4), labels]
    S = constellation_of("16qam").points[labels].reshape(-1, 72, 4)
    assert failures(ob.precode_ofdm, taps, S, 72, 128, "16qam", method="amp")[1]
