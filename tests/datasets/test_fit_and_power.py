"""Each user's channel and the SNR's axis are the file's, and nothing that a fit invents counts."""

from pathlib import Path

import numpy as np
import pytest
from gnuradio import onebitprecoder as ob
from gnuradio.onebitprecoder import sweep
from gnuradio.onebitprecoder.datasets import mean_power
from support import cli, cli_json, gaussian
from tool_files import Truth

pytestmark = pytest.mark.usefixtures("fresh_folder")
RESPONSE = {"channel": "h.npy", "axes": "frame,user,antenna,subcarrier", "normalize": "none"}
CARRIERS = np.r_[-37:0, 1:38]  # of 128


def truth_of(frames, longest, paths=12):
    rng = np.random.default_rng(0)
    gains = gaussian(rng, frames, 4, 16, paths) / paths**0.5
    return Truth(gains, rng.uniform(0, longest, (frames, 4, 1, paths)), 128, 0.01, rng)


@pytest.mark.parametrize("down_db", [20, 45, 100])
@pytest.mark.parametrize("kind", ["longer echoes", "another delay"])
def test_weak_users_are_fitted_as_well_as_the_strong_one(kind, down_db):
    truth = truth_of(4, 20 if kind == "longer echoes" else 2)
    truth.delays[:, 0] = 0
    truth.delays[:, 1:] += 30 * (kind == "another delay")
    truth.gains[:, 1:] *= 10 ** (-down_db / 20)
    np.save("h.npy", truth.response(truth.rising))
    taps = ob.draw_channels(4, fft_size=128, subcarrier_order="rising", **RESPONSE)
    assert truth.worst_miss(taps) < 5e-3


def test_a_user_who_is_mostly_noise_is_refused():
    truth = truth_of(2, 3)
    truth.gains[:, 2] *= 0.01
    H = truth.response(truth.rising)
    np.save("h.npy", H + 0.01 * gaussian(truth.rng, *H.shape))
    with pytest.raises(ValueError, match="for one user.*--user-indices"):
        ob.draw_channels(1, fft_size=128, subcarrier_order="rising", **RESPONSE)


def test_a_band_off_centre_is_refused_and_a_range_of_it_runs():
    truth = truth_of(2, 3)
    np.save("h.npy", truth.response(truth.rising) * (truth.rising > -10) * (truth.rising < 60))
    link = RESPONSE | {"fft_size": 128, "subcarrier_order": "rising"}
    with pytest.raises(ValueError, match="off centre.*from 55 to 123"):
        ob.draw_channels(1, **link)
    taps = ob.draw_channels(2, subcarrier="55:123", carriers=60, **link)
    found, wanted = np.fft.fft(taps, 128, 1)[:, -30:], truth.response(np.r_[-5:25])
    assert np.allclose(abs(np.moveaxis(found, 1, 3)), abs(wanted), atol=0.1)


@pytest.mark.parametrize(
    ("knowledge", "share"),
    [
        ({"csi_error": 0.02}, 0.02),
        ({"uplink_snr_db": 0, "estimator": "ls"}, 1 / 5),  # 4 pilots for each tap
    ],
)
def test_the_base_stations_error_follows_the_power_on_the_carriers(knowledge, share):
    truth = truth_of(10, 3)
    np.save("h.npy", truth.measured(np.r_[-38:38]))
    link = RESPONSE | knowledge | {"fft_size": 128, "subcarrier_order": "rising"}
    taps = [ob.draw_channels(10, known=known, **link) for known in (False, True)]
    assert np.sum(abs(taps[0]) ** 2) > 2 * 10 * 4 * 16  # the fit does invent power
    true, known = (np.fft.fft(each, 128, axis=1)[:, CARRIERS] for each in taps)
    alike = abs(np.vdot(known, true)) ** 2 / np.vdot(known, known).real / np.vdot(true, true).real
    assert 1 - alike == pytest.approx(share, rel=0.1)


@pytest.mark.parametrize("taps", [8, 16, 32, 64])
def test_lmmse_is_nearly_as_good_as_the_ideal_one_however_many_taps_are_fitted(taps):
    truth = truth_of(10, 3)
    np.save("h.npy", truth.response(np.r_[-38:38]))
    link = RESPONSE | {"fft_size": 128, "subcarrier_order": "rising", "taps": taps}
    link |= {"uplink_snr_db": -5, "pilot_length": 256}
    true, known = (ob.draw_channels(10, known=known, **link) for known in (False, True))
    error = np.mean(abs(np.fft.fft(true - known, 128, axis=1)[:, CARRIERS]) ** 2)
    # The ideal one knows that the delays are uniform from 0 to 3 samples.
    correlations = np.linalg.eigvalsh(np.sinc(3 * (CARRIERS[:, None] - CARRIERS) / 128))
    noise = 128 * 10**0.5 / 256
    ideal = np.mean(correlations * noise / (correlations + noise))
    assert 0.95 * ideal < error < 1.6 * ideal


@pytest.mark.parametrize(("seconds", "hertz"), [(1e-6, 1), (1e3, 1e6)])
def test_a_wrong_unit_of_the_delays_or_the_rate_gets_a_warning(seconds, hertz, caplog):
    truth = truth_of(1, 3)
    truth.gains[..., 1:] *= 0.01
    truth.gains[..., 0] = 1
    np.savez("p.npz", a=truth.gains, tau=truth.delays * seconds)
    link = {"channel": "p.npz", "axes": "frame,user,antenna,path", "fft_size": 128}
    ob.draw_channels(1, sample_rate=hertz, **link)
    assert "Check the units" in caplog.text


@pytest.mark.parametrize(("antennas", "users"), [(16, 6), (8, 8)])
def test_delays_whose_axes_may_be_in_another_order_get_a_warning(antennas, users, caplog):
    rng = np.random.default_rng(0)
    delays = np.sort(rng.uniform(0, 3e-6, (users, 6)))
    np.savez("p.npz", a=gaussian(rng, antennas, 6, users), tau=delays)
    ob.draw_channels(1, channel="p.npz", axes="antenna,path,user", fft_size=64, sample_rate=1e6)
    assert "also fits user,path" in caplog.text


@pytest.mark.parametrize("stored", [np.r_[1:64, -64:0], np.r_[-64:0, 1:64]], ids=["dft", "rising"])
@pytest.mark.parametrize("delay", [0, 10])
def test_a_response_that_lacks_only_dc_is_placed_rightly(stored, delay):
    truth = truth_of(4, 6)
    truth.delays += delay
    np.save("h.npy", truth.response(stored))
    assert truth.worst_miss(ob.draw_channels(4, fft_size=128, **RESPONSE)) < 1e-3


def test_a_range_within_one_half_of_the_dfts_order_is_not_split():
    truth = truth_of(4, 6)
    np.save("h.npy", truth.response(np.fft.fftfreq(128, 1 / 128)))
    link = {"fft_size": 128, "carriers": 30, "subcarrier": "10:50", "subcarrier_order": "dft"}
    found = np.fft.fft(ob.draw_channels(4, **link, **RESPONSE), 128, 1)[:, np.r_[-15:16]]
    assert np.allclose(abs(np.moveaxis(found, 1, 3)), abs(truth.response(np.r_[15:46])), atol=0.1)


def test_an_order_that_the_numbers_contradict_gets_a_warning(caplog):
    np.save("h.npy", truth_of(4, 6).response(np.r_[-20:21]))
    ob.draw_channels(1, fft_size=128, carriers=30, subcarrier_order="dft", **RESPONSE)
    assert "seem to lie by rising frequency" in caplog.text


@pytest.mark.parametrize("lacking", [np.s_[:, 1], np.s_[2]], ids=["a user", "a frame"])
def test_half_a_band_that_only_some_lack_is_refused(lacking):
    truth = truth_of(4, 3)
    H = truth.response(truth.rising)
    H[lacking][..., 64:] = 0
    np.save("h.npy", H)
    with pytest.raises(ValueError, match="a user has no values on 3. of the link's 74 carriers"):
        ob.draw_channels(4, fft_size=128, subcarrier_order="rising", **RESPONSE)


@pytest.mark.parametrize("size", [64, 75])
@pytest.mark.parametrize("conjugate", [False, True])
@pytest.mark.parametrize("antennas", [1, 16])
def test_the_mean_power_of_paths_is_that_of_their_response(size, conjugate, antennas):
    truth = truth_of(3, 3)
    truth.size, truth.delays = size, truth.rng.uniform(0, 3, (3, 4, antennas, 12))
    np.savez("p.npz", a=truth.gains.conj() if conjugate else truth.gains, tau=truth.delays / 1e6)
    link = {"channel": "p.npz", "axes": "frame,user,antenna,path", "sample_rate": 1e6}
    link |= {"fft_size": size, "conjugate": conjugate}
    raw, scaled = (ob.draw_channels(1, normalize=how, **link) for how in ("none", "mean"))
    power = np.mean(abs(truth.response(np.fft.fftfreq(size, 1 / size))) ** 2)
    assert (np.linalg.norm(raw) / np.linalg.norm(scaled)) ** 2 == pytest.approx(power, rel=1e-5)


def test_a_user_with_a_narrower_band_is_refused_until_the_link_fits_it():
    truth = truth_of(2, 3)
    H = truth.response(np.r_[-37:38])
    H[:, 1, :, :2] = H[:, 1, :, -2:] = 0
    np.save("h.npy", H)
    with pytest.raises(ValueError, match="no values on 4 of the link's 74 carriers"):
        ob.draw_channels(2, fft_size=128, subcarrier_order="rising", **RESPONSE)
    taps = ob.draw_channels(2, fft_size=128, carriers=70, subcarrier_order="rising", **RESPONSE)
    found = np.moveaxis(np.fft.fft(taps, 128, 1)[:, np.r_[-35:36]], 1, 3)
    assert np.mean((abs(found) - abs(truth.response(np.r_[-35:36]))) ** 2) < 0.01


def test_an_echo_so_late_that_it_passes_for_an_early_one_gets_a_warning(caplog):
    np.savez("p.npz", a=truth_of(1, 1, paths=2).gains, tau=np.array([0, 56e-6]))
    link = {"channel": "p.npz", "axes": "frame,user,antenna,path", "fft_size": 64}
    ob.draw_channels(1, sample_rate=1e6, **link)
    assert "a late echo for an early one" in caplog.text


def test_paths_in_time_that_pass_for_a_response_get_a_warning(caplog):
    rng = np.random.default_rng(0)
    turns = np.exp(2j * np.pi * rng.uniform(-0.02, 0.02, (4, 4, 1, 1, 1, 3, 1)) * np.arange(64))
    np.save("a.npy", gaussian(rng, 4, 4, 1, 1, 16, 3, 1) * turns)
    ob.draw_channels(1, channel="a.npy", users=4, antennas=16, fft_size=64)
    assert "path 3, frame 64" in caplog.text


@pytest.mark.parametrize("method", ["squid", "falm", "amp"])
def test_power_outside_the_carriers_does_not_change_the_ber(method):
    rng, bins = np.random.default_rng(0), np.r_[-8:0, 1:9]
    taps = np.zeros((12, 2, 16), complex)
    taps[:3] = gaussian(rng, 3, 2, 16) / 3**0.5
    high_pass = np.poly(np.ones(11))[:, None, None] / 100  # it is 1e-3 at most on the carriers
    S = np.exp(0.25j * np.pi * rng.integers(8, size=(30, 16, 2)))
    rates = []
    for H in (taps, taps + high_pass * gaussian(rng, 2, 16)):
        X = ob.precode_ofdm(H, S, bins % 64, 64, 8, method=method, snr_db=0)
        sent = np.fft.fft(X, axis=1, norm="ortho")[:, bins]
        Y = np.einsum("ckn,tcn->tck", np.fft.fft(H, 64, axis=0)[bins], sent)
        rates.append(ob.exact_ber(Y, S, 8, snr_db=1).mean())
    assert rates[1] == pytest.approx(rates[0], rel=0.1)


def test_zeros_that_only_one_user_has_do_not_count_towards_its_power():
    truth = truth_of(2, 0.1)
    H = truth.response(truth.rising)
    H[:, 1, :, :32] = H[:, 1, :, -32:] = 0
    np.save("h.npy", H)
    link = RESPONSE | {"normalize": "user", "subcarrier_order": "rising", "carriers": 40}
    response = np.fft.fft(ob.draw_channels(2, fft_size=128, **link), 128, 1)[:, np.r_[-20:21]]
    assert np.mean(abs(response) ** 2, axis=(1, 3)) == pytest.approx(1, abs=0.05)


def test_a_range_that_cuts_the_bins_about_dc_out_gets_a_warning(caplog):
    np.save("h.npy", truth_of(2, 1).response(np.fft.fftfreq(64, 1 / 64)))
    link = {"fft_size": 64, "carriers": 30, "subcarrier": "6:58", "subcarrier_order": "dft"}
    ob.draw_channels(1, **link, **RESPONSE)
    assert "leaves out 11 bins inside the band" in caplog.text


@pytest.mark.parametrize(
    ("chosen", "has_gaps"), [("6:31,33:58", False), ("6:10,12:31,33:52,54:58", True)]
)
def test_a_list_of_subcarriers_with_gaps_gets_a_warning(chosen, has_gaps, caplog):
    np.save("h.npy", truth_of(2, 6).response(np.r_[-32:32]))
    link = {"fft_size": 64, "carriers": 40, "subcarrier": chosen, "subcarrier_order": "rising"}
    ob.draw_channels(1, **link, **RESPONSE)
    assert ("leaves out 2 bins" in caplog.text) == has_gaps == ("leaves out" in caplog.text)


@pytest.mark.parametrize("delay", [20, 24, 26, 29])
def test_a_faint_late_echo_is_not_taken_for_noise(delay):
    taps = np.zeros((2, 4, 16, 64), complex)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((2, 4, 16, 2)))
    taps[..., [0, delay]] = phases * [1, 0.19]
    np.save("h.npy", np.fft.fft(taps))
    found = ob.draw_channels(2, fft_size=64, carriers=44, subcarrier_order="dft", **RESPONSE)
    response = np.moveaxis(np.fft.fft(found, 64, 1), 1, 3)[..., np.r_[-22:0, 1:23]]
    assert np.allclose(abs(response), abs(np.fft.fft(taps))[..., np.r_[-22:0, 1:23]], atol=0.05)


def test_taps_that_would_leave_nulls_in_the_gaps_are_refused():
    H = truth_of(2, 3).response(np.r_[-64:64])
    H[..., [57, 71]] = 0
    np.save("h.npy", H)
    with pytest.raises(ValueError, match="128 taps cannot fill in"):
        ob.draw_channels(1, fft_size=128, taps=128, subcarrier_order="rising", **RESPONSE)


@pytest.mark.parametrize("has_dc", [False, True])
def test_a_flat_link_on_taps_with_an_empty_dc_gets_a_warning(has_dc, caplog):
    H = truth_of(2, 3).response(np.fft.fftfreq(128, 1 / 128))
    H[..., 0] *= has_dc
    np.save("h.npy", np.fft.ifft(H))
    ob.draw_channels(1, channel="h.npy", axes="frame,user,antenna,tap")
    assert ("all but cancel" in caplog.text) != has_dc


def test_a_fade_at_dc_that_passes_for_a_seam_gets_a_warning(caplog):
    rays = np.exp(-2j * np.pi * np.r_[-28:0, 1:29][:, None] * [0.3, 0.8] / 64) @ [1, -0.99]
    np.save("h.npy", gaussian(np.random.default_rng(0), 4, 2, 16, 1) * rays)
    ob.draw_channels(1, fft_size=64, carriers=48, **RESPONSE)
    assert "nothing shows how its subcarriers lie" in caplog.text


@pytest.mark.parametrize("delay", [0, 10])
def test_the_csi_error_does_not_follow_taps_that_fall_off_outside_the_band(delay):
    truth = truth_of(10, 3)
    truth.size, truth.delays = 256, truth.delays + delay
    np.save("h.npy", truth.response(np.r_[-36:36]))
    link = RESPONSE | {"fft_size": 256, "carriers": 70, "csi_error": 0.1}
    true, known = (
        np.fft.fft(ob.draw_channels(10, known=known, **link), 256, axis=1)[:, np.r_[-35:0, 1:36]]
        for known in (False, True)
    )
    assert np.mean(abs(known - 0.9**0.5 * true) ** 2) / np.mean(abs(true) ** 2) == pytest.approx(
        0.1, rel=0.07
    )


@pytest.mark.parametrize("kind", ["paths", "response"])
def test_conjugate_undoes_a_conjugated_array(kind):
    truth = truth_of(2, 4)
    arrays = {"a": truth.gains.conj(), "tau": truth.delays / 1e6}
    link = {"axes": "frame,user,antenna,path", "sample_rate": 1e6}
    if kind == "response":
        arrays, link = {"H": truth.response(truth.rising).conj()}, {}
    np.savez("h.npz", **arrays)
    link = RESPONSE | link | {"channel": "h.npz", "fft_size": 128, "conjugate": True}
    assert truth.worst_miss(ob.draw_channels(2, **link)) < 1e-3


def test_pilots_that_are_left_out_get_a_warning_and_zeros_in_their_place_cure_that(caplog):
    truth, bins = truth_of(4, 2), np.r_[-28:29]
    truth.size, truth.delays = 64, truth.delays + 3
    H = truth.response(bins) * ~np.isin(abs(bins), [0, 7, 21])
    np.save("h.npy", H)
    assert truth.worst_miss(ob.draw_channels(4, fft_size=64, **RESPONSE)) < 1e-3
    assert "jumps" not in caplog.text
    assert "guards" not in caplog.text
    np.save("h.npy", H[..., H.any(axis=(0, 1, 2))])
    ob.draw_channels(4, fft_size=64, **RESPONSE)
    assert "bins were left out" in caplog.text


def test_the_leakage_at_the_users_is_that_of_the_paths():
    truth = truth_of(3, 3)
    np.savez("p.npz", a=truth.gains, tau=truth.delays / 1e6)
    line = (
        "--channel p.npz --axes frame,user,antenna,path --sample-rate 1e6 --fft-size 128 --taps 8 "
        "--method zf-ob --snr 9 --frames 3 --frame-length 20 --normalize none"
    )
    response, powers = truth.response(np.fft.fftfreq(128, 1 / 128)), np.zeros(128)
    for H in response:
        S = np.exp(0.25j * np.pi * truth.rng.integers(8, size=(40, 74, 4, 1)))
        spectra = np.zeros((40, 128, 16), complex)
        spectra[:, CARRIERS] = (np.linalg.pinv(np.moveaxis(H, 2, 0)[CARRIERS]) @ S)[..., 0]
        x = np.fft.ifft(spectra, axis=1)
        sent = np.fft.fft(np.sign(x.real) + 1j * np.sign(x.imag), axis=1)
        powers += np.mean(abs(np.einsum("knb,tbn->tkb", H, sent)) ** 2, axis=(0, 1))
    wanted = 10 * np.log10(np.delete(powers, CARRIERS).mean() / powers[CARRIERS].mean())
    for report in (cli_json(f"sweep {line}")["points"][0], cli_json(f"link {line}")):
        assert report["leakage_users_db"] == pytest.approx(wanted, abs=0.2)


def test_points_that_put_the_subcarriers_on_other_bins_get_no_new_frames():
    truth = truth_of(3, 3)
    np.save("h.npy", truth.response(np.r_[-58:-1, 2:59]))
    link = RESPONSE | {"fft_size": 128, "method": "zf", "snr": 5}
    sweep.run(sweep.Scenario(frames=2, **link), "r.json")
    text = Path("r.json").read_text()
    Path("r.json").write_text(text.replace(", without 3 bins about DC", " about an empty DC"))
    with pytest.raises(ValueError, match="about an empty DC, and it is now read as.* --redo zf"):
        sweep.run(sweep.Scenario(frames=3, **link), "r.json")


def test_a_sweeps_miss_is_of_its_own_frames():
    truth = truth_of(300, 3)
    H = truth.response(truth.rising)
    H[7] += 0.1 * gaussian(truth.rng, *H[7].shape)
    np.save("h.npy", H)
    link = RESPONSE | {"fft_size": 128, "method": "zf", "snr": 5}
    results = [sweep.run(sweep.Scenario(frames=frames, **link)) for frames in (2, 9, 2)]
    short, long, again = (result.data["channel_reading"]["fit_misses"] for result in results)
    assert short == again < 1e-3 < long


def gain_db(**link):
    """What normalize=mean divides by."""
    scaled, raw = (ob.draw_channels(1, normalize=how, **link) for how in ("mean", "none"))
    return 10 * np.log10(np.sum(abs(raw) ** 2) / np.sum(abs(scaled) ** 2))


def with_path_loss(*shape):
    rng = np.random.default_rng(0)
    distances = np.hypot(np.hypot(*rng.uniform(-250, 250, (2, *shape[:-1], 1))), 10)
    return gaussian(rng, *shape) * distances**-1.75


@pytest.mark.parametrize("order", ["C", "F"])
def test_the_mean_power_is_exact(order):
    H = with_path_loss(1500, 30, 8)
    H[::7] = H[:, 3] = 0
    H = np.asarray(H, order=order)
    np.save("h.npy", H)
    link = {"channel": "h.npy", "axes": "frame,user,antenna"}
    frames = H[H.any(axis=(1, 2))]
    for settings, entries in [
        ({}, frames),
        ({"users": 2}, H[H.any(axis=2)]),
        ({"user_indices": "3,9,4", "antenna_indices": "2:5"}, frames[:, [3, 9, 4], 2:6]),
        ({"axes": "user,subcarrier,antenna", "subcarrier": "5:9", "users": 2}, frames[:, 5:10]),
    ]:
        wanted = 10 * np.log10(np.mean(abs(entries) ** 2))
        assert gain_db(**link | settings) == pytest.approx(wanted, abs=1e-4)


@pytest.mark.parametrize("junk", ["noise", "stray", "of a subcarrier's size", "both"])
def test_what_guards_hold_is_no_channel_and_has_no_power(junk):
    truth = truth_of(4, 3)
    H, is_used = truth.response(truth.rising), (abs(truth.rising) <= 52) & (truth.rising != 0)
    guards = {"noise": 0.03 * gaussian(truth.rng, *H.shape), "stray": 30}.get(junk, 1 + 1j)
    if junk == "both":
        guards = np.where(abs(truth.rising) % 63 > 1, 30, 1)
    np.save("h.npy", np.where(is_used, H, guards))
    link = {"channel": "h.npy", "axes": RESPONSE["axes"]}
    wanted = 10 * np.log10(np.mean(abs(H[..., is_used]) ** 2))
    assert gain_db(fft_size=128, **link) == pytest.approx(wanted, abs=1e-3)
    assert gain_db(subcarrier="all", **link) == pytest.approx(wanted, abs=1e-3)
    flat = ob.draw_channels(104, subcarrier="all", **RESPONSE)
    assert np.allclose(flat, np.moveaxis(H[0][..., is_used], 2, 0), atol=1e-5)


@pytest.mark.parametrize("echo", [-0.9, -0.99, 0.95, -0.9 * np.exp(0.05j)])
@pytest.mark.parametrize("antennas", [1, 16])
def test_a_deep_fade_is_no_guard(echo, antennas, caplog):
    H = gaussian(np.random.default_rng(0), antennas, 1) * np.fft.fft([1, echo], 64)
    np.save("h.npy", H[None])
    link = {"channel": "h.npy", "axes": "user,antenna,subcarrier", "normalize": "none"}
    assert np.allclose(ob.draw_channels(64, subcarrier="all", **link)[:, 0], H.T, atol=1e-6)
    taps = ob.draw_channels(1, fft_size=64, **link)
    assert np.allclose(np.fft.fft(taps[0, :, 0], 64, axis=0), H.T, atol=1e-3)
    assert "nothing shows how its subcarriers lie" in caplog.text


def test_noisy_guards_among_frames_get_a_warning_and_its_flags_pass_over_them(caplog):
    truth = truth_of(1, 3)
    H = truth.response(truth.rising)[0, :1, :4] * (abs(truth.rising) <= 52)
    np.save("h.npy", np.repeat(H, 2, 0) + 0.03 * gaussian(truth.rng, 2, *H.shape[1:]))
    ob.draw_channels(1, channel="h.npy", users=2, antennas=4)
    assert "--axes user,antenna,subcarrier --subcarrier all" in caplog.text
    ob.draw_channels(1, channel="h.npy", axes="user,antenna,subcarrier", subcarrier="all")
    assert "passed over 23 subcarriers" in caplog.text


def test_a_narrow_band_beside_noise_is_off_centre():
    truth = truth_of(4, 3)
    H = truth.response(truth.rising) * (abs(truth.rising + 48) < 13)
    np.save("h.npy", H + 0.01 * gaussian(truth.rng, *H.shape))
    with pytest.raises(ValueError, match="off centre|centres it"):
        ob.draw_channels(1, fft_size=128, subcarrier_order="rising", **RESPONSE)


def test_a_mean_power_from_a_part_of_the_file_states_its_uncertainty(monkeypatch, caplog):
    monkeypatch.setattr(mean_power, "_BLOCK_SECONDS", 1e-4)
    monkeypatch.setattr(mean_power, "_MOST_SECONDS", 0.02)
    np.save("h.npy", H := with_path_loss(200_000, 8))
    link = {"channel": "h.npy", "axes": "user,antenna", "users": 2}
    error_db = gain_db(**link) - 10 * np.log10(np.mean(abs(H) ** 2))
    result = sweep.run(sweep.Scenario(method="zf", snr=5, frames=1, **link))
    stated_db = result.data["channel_reading"]["mean_gain_uncertainty_db"]
    assert 0 < abs(error_db) < stated_db < 1
    assert f"within about {stated_db:.2f} dB" in caplog.text


@pytest.mark.parametrize(
    ("header", "words"), [("u1,u2,u3\n", "line 2"), ("", "--header yes or no")]
)
def test_a_blank_first_cell_is_no_header(header, words):
    Path("l.csv").write_text(f"{header},1,2\n3,4,5\n6,7,0\n1,3,5\n")
    line = "precode --channel rayleigh --users 3 --antennas 32 --labels l.csv --out x.npy"
    assert words in cli(line, status=2).stderr


def test_tdl_on_the_nearest_taps_gets_a_note():
    link = {"channel": "tdl-a", "delay_spread": 1e-7, "sample_rate": 3e7, "fft_size": 64}
    link |= {"users": 2, "antennas": 8, "method": "zf", "snr": 5, "frames": 1}
    for band_limited in (None, True):
        notes = sweep.run(sweep.Scenario(band_limited=band_limited, **link)).notes
        assert any("nearest tap" in note for note in notes) == (not band_limited)
