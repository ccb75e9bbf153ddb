"""OFDM, against the flat solvers on the same problem written out, and against plain NumPy."""

import numpy as np
import pmt
import pytest
from flowgraphs import Rig, tag
from gnuradio import fft
from gnuradio import onebitprecoder as ob
from gnuradio.onebitprecoder import sweep
from gnuradio.onebitprecoder.link import LinkSettings
from gnuradio.onebitprecoder.signals import constellation_of
from support import assert_equal_counts, assert_one_bit, cli_json, gaussian, python

pytestmark = pytest.mark.filterwarnings("ignore:The array is too small")
BINS = np.r_[1:12, 20:30]


def ofdm_problem(order, count=2, taps=3, users=3, antennas=24, carriers=21):
    rng, points = np.random.default_rng(0), constellation_of(order).points
    S = points[rng.integers(len(points), size=(count, carriers, users))]
    return gaussian(rng, taps, users, antennas) / taps**0.5, S


def received(taps, X, bins=BINS):
    H = np.fft.fft(taps, X.shape[1], axis=0)[bins]
    return np.einsum("ckn,tcn->tck", H, np.fft.fft(X, axis=1, norm="ortho")[:, bins])


@pytest.mark.parametrize(
    "method", ["amp", "falm", "squid", "zf-ob", "wf", "amp:phases", "squid:phases"]
)
@pytest.mark.parametrize("order", ["qpsk", "16qam"])
def test_each_carrier_lands_in_its_region_on_any_threads(method, order):
    taps, S = ofdm_problem(order)
    how = {
        "method": method.split(":")[0],
        "snr_db": 20,
        "phases": 8 if ":" in method else 4,
        "power": 2,
    }
    X = ob.precode_ofdm(taps, S, BINS, 30, order, threads=2, **how)
    assert np.array_equal(X[1], ob.precode_ofdm(taps, S[1], BINS, 30, order, threads=1, **how))
    assert np.mean(abs(X) ** 2) * 24 == pytest.approx(2, rel=0.2 if method == "wf" else 1e-5)
    gain = ob.qam_gain_ofdm(taps, BINS, 30, 16, **how) if "qam" in order else None
    wrong = (ob.safety_margin(received(taps, X), S, order, gain=gain) < 0).mean()
    assert wrong <= (0.25 if method == "zf-ob" else 0.02 * ("squid" in method))


def test_zero_forcing_is_exact_and_leaks_nothing():
    taps, S = ofdm_problem("64qam")
    X = ob.precode_ofdm(taps, S, BINS, 32, 64, "qam", "zf")
    assert np.allclose(received(taps, X), ob.qam_gain_ofdm(taps, BINS, 32, 64, "zf") * S, atol=1e-4)
    assert abs(np.delete(np.fft.fft(X, axis=1), BINS, axis=1)).max() < 1e-5


def test_falm_takes_the_steps_that_it_takes_on_the_flat_problem():
    taps, S = ofdm_problem(4, count=6, antennas=5)
    taps /= np.sqrt(3 * np.mean(abs(taps) ** 2))
    dft = np.exp(-2j * np.pi * np.outer(BINS, np.arange(30)) / 30)
    flat = np.einsum("ckn,ct->cktn", np.fft.fft(taps, 30, axis=0)[BINS], dft).reshape(63, 150)
    short = {"mu": 0.1, "penalty": 1, "threshold": 1, "rounds": 1, "iterations": 4, "tolerance": 0}
    X = ob.precode_ofdm(taps, S, BINS, 30, 4, **short)
    assert_one_bit(X)
    assert (
        np.isclose(
            X.reshape(6, 150), 30**0.5 * ob.precode(flat, S.reshape(6, 63), 4, **short)
        ).mean()
        > 0.97
    )


def test_threads_that_share_one_symbol_and_stock_ffts_change_nothing():
    taps, S = ofdm_problem("16qam", 1, 4, 12, 128, 280)
    alone = ob.precode_ofdm(taps, S, 280, 384, "16qam", method="amp", threads=1)
    fft.fft_vcc(384, True, []), fft.fft_vcc(384, False, [])
    assert np.array_equal(
        ob.precode_ofdm(taps, S, 280, 384, "16qam", method="amp", threads=2), alone
    )


def test_a_users_function_gets_the_taps_or_one_carrier_at_a_time():
    taps, S = ofdm_problem(4)

    def wideband(taps, S, carriers, fft_size):
        spectrum = np.zeros((len(S), fft_size, taps.shape[2]), complex)
        H = np.fft.fft(taps, fft_size, axis=0)[carriers]
        spectrum[:, carriers] = np.einsum("ckn,tck->tcn", H.conj(), S)
        return np.fft.ifft(spectrum, axis=1)

    ours = ob.precode_ofdm(taps, S, BINS, 30, 4, method="mrt-ob")
    for function in (wideband, lambda H, S: S @ H.conj()):
        assert np.array_equal(ob.precode_ofdm(taps, S, BINS, 30, 4, method=function), ours)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"method": "amp-tabu"}, "amp-tabu is for flat channels alone.*amp"),
        ({"carriers": [1] * 21}, "bin twice"),
        ({"carriers": 20}, r"S must have shape \(T, 20, 3\)"),
        ({"fft_size": 16}, "under fft_size=16"),
        ({"fft_size": 10**5}, "2 to 8192"),
        ({"taps": np.ones((31, 3, 4))}, "31 taps must be at most"),
        ({"taps": np.ones((1, 1024, 2048))}, "at most 33,554,432"),
        ({"taps": np.ones((1, 3, 8)), "method": "zf"}, "on carrier 0.*rank 1"),
    ],
)
def test_bad_arguments_are_named(change, words):
    taps, S = ofdm_problem(8)
    with pytest.raises(ValueError, match=words):
        ob.precode_ofdm(**({"taps": taps, "S": S, "carriers": BINS, "fft_size": 30} | change))


@pytest.mark.parametrize(
    ("settings", "spread"),
    [({"taps": 5}, 2**0.5)]
    + [
        ({"model": name, "delay_spread": 300e-9, "sample_rate": 30e6}, 9)
        for name in ("exponential", "tdl-a", "tdl-b", "tdl-c")
    ],
)
def test_each_profile_has_unit_power_its_delay_spread_and_rayleigh_taps(settings, spread):
    link = LinkSettings.parse(users=4, antennas=32, fft_size=256, csi_error=0.1, **settings)
    true, known = map(link.unstacked, link.channels().frames(range(40))[:2])
    powers, delays = np.mean(abs(true) ** 2, axis=(0, 2, 3)), np.arange(true.shape[1])
    assert powers.sum() == pytest.approx(1, abs=0.03)
    assert np.cov(delays, aweights=powers, ddof=0) ** 0.5 == pytest.approx(spread, rel=0.03)
    assert np.mean(abs(true[:, 0]) ** 4) / powers[0] ** 2 == pytest.approx(2, abs=0.15)
    assert np.mean(abs(known - 0.9**0.5 * true) ** 2, axis=(0, 2, 3)) == pytest.approx(
        0.1 * powers, rel=0.1
    )


@pytest.mark.parametrize("bins", [None, np.arange(32), np.r_[20:32, 1:13], np.r_[1:13, 20:32]])
def test_a_file_of_taps_or_of_subcarriers_gives_its_taps(tmp_path, bins):
    taps = gaussian(np.random.default_rng(0), 2, 4, 3, 8)
    np.save(tmp_path / "h.npy", taps if bins is None else np.fft.fft(taps, 32, axis=1)[:, bins])
    axes = f"frame,{'tap' if bins is None else 'subcarrier'},user,antenna"
    link = LinkSettings.parse(model=tmp_path / "h.npy", axes=axes, normalize="none", fft_size=32)
    assert np.allclose(link.unstacked(link.channels().frames(range(2))[0]), taps, atol=1e-3)


@pytest.mark.parametrize("chunk", [7, 1000])
def test_the_air_is_a_convolution(chunk):
    rng = np.random.default_rng(0)
    X, first, second = gaussian(rng, 90, 4), gaussian(rng, 3, 2, 4), gaussian(rng, 6, 2, 4)
    tags = [ob.channel_tag(0, first), ob.channel_tag(40, second)]
    Y = Rig(ob.multipath_channel(2, 4, np.inf), X, tags).go(chunk).output()
    for taps, part in ((first, np.s_[:40]), (second, np.s_[40:90])):
        wanted = [sum(np.convolve(taps[:, k, n], X[:, n]) for n in range(4)) for k in range(2)]
        assert np.allclose(Y[part], np.transpose(wanted)[part], atol=1e-4)


def test_the_block_adds_the_prefix_and_moves_burst_tags():
    taps, S = ofdm_problem(8, count=4)
    S[1, 9:] = 0  # the first burst ends there
    stream, when = np.r_[S.reshape(-1, 3)[:30], S[2:].reshape(-1, 3)], pmt.from_double(1.5)
    tags = [
        ob.channel_tag(0, taps),
        tag(0, "packet_len", pmt.from_long(30)),
        tag(30, "tx_sob", pmt.PMT_T),
    ]
    tags += [tag(30, "tx_time", when), tag(71, "tx_eob", pmt.PMT_T)]
    done = Rig(ob.ofdm_precoder(3, 24, 30, BINS, 5, method="amp"), stream, tags).go(13)
    X = ob.precode_ofdm(taps, S, BINS, 30, method="amp")
    assert np.array_equal(done.output(), np.concatenate([X[:, -5:], X], axis=1).reshape(-1, 24))
    places = {key: at for at, key, _ in done.tags() if key != "frame_start"}
    assert [at for at, *_ in done.tags("frame_start")] == [0, 35, 70, 105]
    assert places == {"channel": 0, "packet_len": 0, "tx_sob": 70, "tx_time": 70, "tx_eob": 139}
    assert pmt.to_long(done.tags("packet_len")[0][2]) == 70


def test_the_block_takes_messages_and_refuses_a_channel_inside_a_symbol():
    taps, S = ofdm_problem(8, count=3)
    block = ob.ofdm_precoder(3, 24, 30, BINS, 0, method="zf", before_channel="wait")
    block._post(pmt.intern("channel"), ob.channel_tag(0, taps).value)
    done = Rig(block, S.reshape(-1, 3)).go()
    assert np.array_equal(
        done.output(), ob.precode_ofdm(taps, S, BINS, 30, method="zf").reshape(-1, 24)
    )
    assert np.array_equal(ob.read_channel(done.tags("channel")[0][2], 3, 24), taps.astype("F"))
    tags = [ob.channel_tag(0, taps), ob.channel_tag(50, -taps)]
    rig = Rig(ob.ofdm_precoder(3, 24, 30, BINS, 0, method="zf"), S.reshape(-1, 3), tags)
    with pytest.raises(ob.FlowgraphError, match="item 42: .*carrier 8"):
        rig.go()
    assert len(rig.output()) == 60


@pytest.mark.parametrize(
    ("methods", "flags"),
    [
        ("amp,squid,zf-ob", "--taps 4 --order 16qam --frame-length 2 --csi-error 0.01"),
        ("wf,falm", "--channel tdl-c --delay-spread 1e-7 --sample-rate 1e7 --prefix 3"),
    ],
)
def test_counts_and_leakage_equal_the_flowgraphs(methods, flags):
    point, link = assert_equal_counts(
        methods, f"--antennas 24 --users 3 --fft-size 32 --frames 7 --snr 6 {flags}"
    )
    for name in ("leakage_antennas_db", "leakage_users_db"):
        assert point[name] == pytest.approx(link[name], abs=0.01)
    assert -15 < point["leakage_users_db"] < point["leakage_antennas_db"] < -3


def test_a_short_prefix_shows_as_interference():
    settings = {
        "antennas": 16,
        "users": 2,
        "fft_size": 32,
        "taps": 12,
        "order": "64qam",
        "frames": 20,
    }
    result = sweep.run(sweep.Scenario(method="zf", snr=40, prefix="0,11", **settings))
    assert [point["bit_errors"] > 50 for point in result.points] == [True, False]
    assert "prefix is too short" in result.notes[0]


def test_precode_writes_ofdm_samples(tmp_path):
    taps, S = ofdm_problem(8, carriers=20)
    np.save(tmp_path / "h.npy", taps)
    np.save(tmp_path / "s.npy", S.reshape(-1, 3))
    line = "precode --channel h.npy --axes tap,user,antenna --symbols s.npy --fft-size 32"
    line += " --carriers 20"
    report = cli_json(f"{line} --method amp --normalize none --out x.npy", cwd=tmp_path)
    X = np.load(tmp_path / "x.npy").reshape(2, 34, 24)[:, 2:]
    assert np.array_equal(X, ob.precode_ofdm(taps, S, 20, 32, method="amp"))
    powers, used = np.mean(abs(np.fft.fft(X, axis=1)) ** 2, axis=(0, 2)), np.r_[1:11, 22:32]
    leakage = 10 * np.log10(np.delete(powers, used).mean() / powers[used].mean())
    assert (report["leakage_antennas_db"], report["vectors_in_error"]) == (
        pytest.approx(leakage, abs=1e-3),
        0,
    )


@pytest.mark.parametrize(("order", "most"), [(4, 3.0), ("16qam", 10.25), ("64qam", 17.8)])
def test_amp_meets_its_snr_for_1e_4_and_squid_never_worsens(order, most):
    settings = {"users": 16, "fft_size": 512, "taps": 4, "order": order, "frames": 4, "seed": 22}
    curves = sweep.run(sweep.Scenario(method="amp,squid", snr=[most, 22, 40], **settings)).curves()
    ours, squid = ([point["ber_exact"] for point in curve] for curve in curves.values())
    assert ours[0] < min(1e-4, squid[0])
    assert squid == sorted(squid, reverse=True)


def test_amp_beats_squid_on_a_small_correlated_array_with_one_tap():
    """Each time sample is then a tiny problem of its own, on which message passing may diverge."""
    settings = {"antennas": 32, "users": 4, "fft_size": 256, "channel": "correlated", "order": 4}
    ours, squid = sweep.run(sweep.Scenario(method="amp,squid", snr=6, frames=30, **settings)).points
    assert ours["ber_exact"] < 0.7 * squid["ber_exact"]


@pytest.mark.parametrize("chunk", [9, 1000])
def test_a_change_inside_a_symbol_is_marked_on_the_next_one(chunk):
    """A sink that resets at the mark must count nothing of the old setting."""
    marks = [tag(at, "setting_changed", pmt.from_double(at)) for at in (20, 47)]
    done = Rig(ob.ofdm_demodulator(1, 16, 10, 4), np.ones((100, 1), complex), marks).go(chunk)
    assert [at for at, *_ in done.tags()] == [10, 30]


def test_our_transforms_and_gnu_radios_leave_each_other_alone(tmp_path):
    stock = "from gnuradio import fft; block = fft.fft_vcc({}, True, [], False, {})\n".format
    ours = """
taps = np.random.default_rng(0).normal(size=(4, 4, 64)).view(complex)
X = ob.precode_ofdm(taps, 1j ** np.arange(1400).reshape(350, 4), 350, 600, 4, "psk", "amp")
print(X.tobytes().hex())
"""
    home = {"env": {"HOME": str(tmp_path)}}
    python(stock(512, 1), **home)
    [wisdom_file] = [path for path in tmp_path.rglob("*fftw_wisdom")]
    wisdom = set(wisdom_file.read_text().splitlines())
    first = python(ours + stock(64, 1), **home)
    assert wisdom <= set(wisdom_file.read_text().splitlines())
    assert first.stdout == python(stock(64, 2) + ours, **home).stdout
