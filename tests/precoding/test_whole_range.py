"""Seeded properties of links that are drawn from all that is accepted, far from the paper's."""

import logging

import numpy as np
import pmt
import pytest
from flowgraphs import Rig, tag
from gnuradio import onebitprecoder as ob
from gnuradio.onebitprecoder.link import LinkSettings
from gnuradio.onebitprecoder.precoding.notes import antennas_needed
from gnuradio.onebitprecoder.signals import QAM
from support import cli, gaussian

pytestmark = pytest.mark.filterwarnings("ignore:The array is too small")


def drawn_link(seed, roominess=(2, 30), phases=(4, 4, 8, 16)):
    """A link with QAM whose array is some times as large as it needs to be."""
    rng = np.random.default_rng([seed, 20])
    link = {"users": int(rng.choice([1, 2, 3, 5, 8, 12])), "seed": seed}
    link |= {"order": str(rng.choice(["16qam", "64qam", "256qam"]))}
    link |= {"phases": int(rng.choice(phases))}
    if rng.random() < 0.35:
        link |= {"fft_size": 32, "carriers": int(rng.choice([4, 18, 30])), "frames": 2}
        link |= {"taps": int(rng.choice([1, 3]))}
    else:
        link |= {"frame_length": 30, "frames": 3}
    constellation = QAM(int(link["order"][:-3]))
    needed = antennas_needed(constellation, link["phases"], link["users"])
    if "taps" in link:
        occupancy = link["carriers"] / 32
        needed = max(
            needed, antennas_needed(constellation, link["phases"], link["users"], occupancy)
        )
    antennas = int(needed * np.exp(rng.uniform(*np.log(roominess))))
    return link | {"antennas": min(antennas, 900 if "taps" in link else 1500)}


def own_method(link):
    return "amp" if "fft_size" in link else "amp-tabu"


def curve(link, method, snr="-10:2:40"):
    return ob.sweep.run(ob.sweep.Scenario(method=method, snr=snr, **link), threads=1).points


def snr_needed(link):
    return ob.sweep.snr_at(curve(link, own_method(link), "-20:1:45"), 1e-4)


@pytest.mark.parametrize("seed", range(24))
def test_an_array_that_suffices_makes_no_errors_without_noise(seed):
    link = drawn_link(seed)
    [point] = curve(link, own_method(link), 200)
    assert point["margin_min"] > 0, link


@pytest.mark.parametrize("seed", range(200, 212))
def test_the_methods_without_a_search_have_no_floor_on_a_roomy_array(seed):
    link = drawn_link(seed, roominess=(5, 60), phases=[4])
    for point in curve(link, "falm,amp", 200):
        assert point["margin_min"] > 0, (point["method"], link)


@pytest.mark.parametrize("seed", range(100, 110))
def test_more_antennas_more_phases_and_fewer_users_do_no_harm(seed):
    link = drawn_link(seed, roominess=(2, 6))
    before = snr_needed(link)
    assert snr_needed(link | {"antennas": 3 * link["antennas"]}) < before
    assert snr_needed(link | {"phases": min(2 * link["phases"], 16)}) <= before + 0.05
    if link["users"] > 2:
        assert snr_needed(link | {"users": link["users"] // 2}) < before


@pytest.mark.parametrize("users", [1, 2, 6])
@pytest.mark.parametrize("method", ["squid", "wf-ob"])
def test_more_snr_does_no_harm_to_the_methods_that_design_for_it(method, users):
    link = {"order": "16qam", "users": users, "fft_size": 128, "taps": 4, "frames": 3}
    rates = np.array([point["ber_exact"] for point in curve(link, method, "0:5:30")])
    assert (rates[1:] <= 1.3 * rates[:-1] + 1e-12).all()


def own_matched_filter(H, S):
    return S @ H.conj()


def delivered_gain(Y, S):
    y, s = Y.astype(complex).view(float), S.astype(complex).view(float)
    inner = (abs(s) < 0.5) & (s != 0)
    return (y * s)[inner].sum() / (s * s)[inner].sum()


GAINED = ["falm", "amp", "amp-tabu", "msm", "squid", "c2po", "zf", "zf-ob", "mrt-ob"]


@pytest.mark.parametrize("active", [16, 4, 1])
@pytest.mark.parametrize("method", [*GAINED, own_matched_filter])
def test_the_gain_that_is_told_arrives_however_many_users_are_idle(method, active):
    rng = np.random.default_rng(1)
    H, S = gaussian(rng, 16, 256), QAM(16).points[rng.integers(16, size=(400 // active + 20, 16))]
    S[:, active:] = 0
    Y = ob.precode(H, S, "16qam", method, snr_db=15) @ H.T
    gain = ob.qam_gain(H, 16, method, snr_db=15)
    # One matched filter's gain differs from user to user, and is fitted to them all.
    tolerance = 0.25 if method in ("mrt-ob", own_matched_filter) else 0.1
    assert delivered_gain(Y, S) == pytest.approx(gain, rel=tolerance)


@pytest.mark.parametrize("filled", [1, 7, 40])
@pytest.mark.parametrize("method", ["amp", "falm", "squid", "zf", "zf-ob"])
def test_the_end_of_a_packet_in_ofdm_is_as_good_as_the_rest(method, filled):
    rng = np.random.default_rng(2)
    taps, S = gaussian(rng, 2, 4, 256), np.zeros((40, 4), complex)
    S[:filled] = QAM(16).points[rng.integers(16, size=(filled, 4))]
    S[0, 0] = (1 + 1j) / 10**0.5  # an inner point, which shows the gain
    bins = np.r_[1:21, 44:64]
    X = ob.precode_ofdm(taps, S, bins, 64, 16, "qam", method, snr_db=20)
    spectrum = np.fft.fft(X, axis=0, norm="ortho")[bins]
    Y = np.einsum("ckn,cn->ck", np.fft.fft(taps, 64, axis=0)[bins], spectrum)
    gain = ob.qam_gain_ofdm(taps, bins, 64, 16, method, snr_db=20)
    assert delivered_gain(Y, S) == pytest.approx(gain, rel=0.35)
    if method != "zf-ob":  # whose distortion makes errors in any symbol
        assert (ob.safety_margin(Y, S, "16qam", gain=gain) > 0).all()


def test_zeros_before_the_first_channel_pass_the_qam_slicers():
    rng = np.random.default_rng(3)
    S = QAM(16).points[rng.integers(16, size=(40, 2))]
    flat = ob.precoder(2, 32, "16qam", "zf", before_channel="zeros")
    ofdm = ob.ofdm_precoder(2, 32, 16, 10, 0, "16qam", method="zf", before_channel="zeros")
    for block in (flat, ofdm):
        rig = Rig(block, S, [ob.channel_tag(20, gaussian(rng, 2, 32))]).go()
        assert rig.tags("gain")[0][0] == 0


def test_the_note_of_a_small_array_comes_once_and_only_with_a_floor():
    flags = "--method amp-tabu --order 16qam --snr 35 --frames 5"
    for command in ("sweep", "link"):
        assert "too small" not in cli(f"{command} {flags} --antennas 12 --users 1").stderr
        assert cli(f"{command} {flags} --antennas 8 --users 4").stderr.count("too small") == 1


def test_a_very_weak_user_is_named():
    gains = [0] * 5 + [-30, 0, 0]
    link = {"gains_db": gains, "antennas": 32, "frames": 2, "snr": 10}
    [note] = ob.sweep.run(ob.sweep.Scenario(method="amp-tabu:fallback=false", **link)).notes
    assert note.startswith("User 5 is 30 dB weaker")
    assert not ob.sweep.run(ob.sweep.Scenario(method="squid", **link)).notes
    H = gaussian(np.random.default_rng(0), 8, 64) * 10 ** (np.array(gains)[:, None] / 20)
    with pytest.warns(UserWarning, match="User 5 is"):
        ob.precode(H, np.ones(8), 4)


@pytest.mark.parametrize("slicer", [ob.psk_slicer, ob.soft_slicer])
def test_a_psk_slicer_warns_once_of_qams_gain_tags(slicer, caplog):
    samples = gaussian(np.random.default_rng(0), 200, 2)
    with caplog.at_level(logging.WARNING):
        Rig(slicer(2, 16), samples, [tag(t, "gain", pmt.from_double(2)) for t in (0, 100)]).go()
    assert caplog.text.count("decides PSK") == 1


def test_a_frame_too_long_to_hold_is_refused_at_once():
    with pytest.raises(ValueError, match="at most 32,768 symbols"):
        ob.pilot_receiver(1024, frame_length=10**6)
    assert LinkSettings.parse(fft_size=512, frame_length=4000).vectors_per_frame == 1_200_000
    ob.channel_source(frame_length=1_200_000, taps=2)


def test_amp_leaves_no_carrier_near_an_edge_when_users_are_nearly_parallel():
    link = {"antennas": 64, "users": 8, "order": 4, "k_factor_db": 15, "seed": 1409713915}
    by_amp, by_falm = curve(link | {"fft_size": 128, "carriers": 76, "frames": 3}, "amp,falm", 15)
    assert by_amp["margin_min"] > 0.8 * by_falm["margin_min"]
