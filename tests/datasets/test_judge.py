"""A file gives its true channel, or a refusal whose advice leads to that."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import tool_files
from gnuradio import onebitprecoder as ob
from gnuradio.onebitprecoder import sweep
from gnuradio.onebitprecoder.cli import main
from gnuradio.onebitprecoder.files.stored import Ambiguous
from scipy.io import savemat
from support import cli, cli_json, gaussian
from tool_files import SAVERS, Truth

pytestmark = pytest.mark.usefixtures("fresh_folder")
MOST_MISS = 0.01


def miss(truth, file, **settings):
    settings = {"channel": file, "fft_size": truth.size, "normalize": "none"} | settings
    return truth.worst_miss(ob.draw_channels(len(truth.gains), **settings))


def outcome(saver, seed, has_sizes):
    """Whether the file is read at once. If it is not, an offer must lead to its channel."""
    truth = Truth.drawn(seed)
    file = saver(truth)
    sizes = dict(zip(("users", "antennas"), truth.gains.shape[1:3], strict=True))
    sizes = sizes if has_sizes else {}
    try:
        found = miss(truth, file, **sizes)
    except Ambiguous as refusal:
        # An offer draws fewer users than the file has if they are many, which is left out here.
        offers = [{k: x for k, x in o.flags.items() if k != "users"} for o in refusal.offers]
        misses = [miss(truth, file, **sizes | flags) for flags in offers]
        assert min(misses, default=1) < MOST_MISS, str(refusal)
        return False
    assert found < MOST_MISS
    return True


@pytest.mark.parametrize("saver", SAVERS)
@pytest.mark.parametrize("seed", range(4))
def test_each_tools_file_gives_its_channel_or_advice_that_does(saver, seed):
    is_read_at_once = outcome(saver, seed + 10 * SAVERS.index(saver), has_sizes=seed % 2)
    is_clear = saver.__name__ in ("sionna_response", "sionna_taps", "sionna_beside_tau")
    assert is_read_at_once or not is_clear


@pytest.mark.parametrize("saver", ["sionna_paths", "quadriga_mat", "quadriga_hdf5"])
def test_paths_need_only_the_links_rate(saver):
    truth = Truth.drawn(3)
    file = getattr(tool_files, saver)(truth)
    assert miss(truth, file, sample_rate=tool_files.RATE) < MOST_MISS


def run(command, capsys):
    """In this process, as there are many."""
    capsys.readouterr()
    words = [*shlex.split(command)[1:], "--frames", "1", "--snr", "9", "--json"]
    status = main([*words, "--method", "mrt"])
    return status, capsys.readouterr()


@pytest.mark.parametrize("saver", SAVERS)
def test_each_command_that_is_offered_runs_and_reads_what_it_says(saver, capsys):
    truth = Truth.drawn(5)
    file = saver(truth)
    report = cli_json("inspect", file)
    offered = list(zip(report["meanings"], report["commands"], strict=True))
    assert offered
    for flags in ("", f"--fft-size {truth.size}"):
        _, printed = run(f"gr_onebit sweep --channel {file} {flags}", capsys)
        lines = [line.strip() for line in printed.err.splitlines() if line.startswith("  ")]
        offered += zip(lines[::2], lines[1::2], strict=True)
    for meaning, command in offered:
        status, printed = run(command, capsys)
        assert status == 0, printed.err
        reading = json.loads(printed.out)["channel_reading"]
        long_roles = re.findall(r"(\w+) (?!1\b)\d+[],]", meaning)
        assert reading["axes"] == ",".join(long_roles)
        assert reading["variable"] in meaning


def test_readings_come_in_the_order_of_their_evidence():
    np.save("h.npy", Truth.drawn(0).response(np.r_[-32:32])[[0] * 3].transpose(0, 3, 2, 1))
    with pytest.raises(Ambiguous) as refusal:
        ob.draw_channels(1, channel="h.npy", fft_size=64)
    axes = [offer.flags["axes"].split(",") for offer in refusal.value.offers]
    assert ["frame", "subcarrier", "antenna", "user"] in axes
    assert [roles[1] for roles in axes[:4]] == ["subcarrier"] * 4


def test_a_route_and_a_response_look_alike_so_ofdm_asks_and_a_flat_link_does_not():
    H = Truth.drawn(0).response(np.r_[-32:32])[0]
    np.save("h.npy", H)
    link = {"channel": "h.npy", "users": H.shape[0], "antennas": H.shape[1], "normalize": "none"}
    assert np.allclose(ob.draw_channels(64, **link), np.moveaxis(H, 2, 0), atol=0, rtol=1e-5)
    with pytest.raises(ValueError, match="antenna,subcarrier or user,antenna,frame"):
        ob.draw_channels(1, fft_size=64, **link)


def test_positions_are_not_taken_for_antennas():
    rng = np.random.default_rng(0)
    np.save("h.npy", gaussian(rng, 400, 16) * 10 ** rng.uniform(0, 2, (400, 1)))
    with pytest.raises(ValueError, match="--axes user,antenna"):
        ob.draw_channels(1, channel="h.npy")


def test_a_matrix_that_may_be_one_users_response_is_asked_about_in_ofdm():
    np.save("h.npy", Truth.drawn(0).response(np.r_[-32:32])[0, 0])
    with pytest.raises(Ambiguous) as refusal:
        ob.draw_channels(1, channel="h.npy", fft_size=64)
    assert {"axes": "antenna,subcarrier"} in [offer.flags for offer in refusal.value.offers]


@pytest.mark.parametrize("stray", [0, 30])
@pytest.mark.parametrize("order", ["rising", "dft"])
@pytest.mark.parametrize(("size", "dc", "edge"), [(64, 0, 26), (128, 1, 58), (256, 2, 122)])
def test_wifis_guards_show_its_order(size, dc, edge, order, stray, caplog):
    truth = Truth.drawn(1)
    truth.size, truth.delays = size, truth.delays.round()  # so that no seam shows it
    is_used = (dc < abs(truth.rising)) & (abs(truth.rising) <= edge)
    H = truth.response(truth.rising)
    H = np.where(is_used, H, stray * abs(H).max())
    np.save("h.npy", H if order == "rising" else np.fft.ifftshift(H, 3))
    assert miss(truth, "h.npy", axes="frame,user,antenna,subcarrier") < 1e-3
    assert "subcarrier-order" not in caplog.text


@pytest.mark.parametrize("noise", [0, 2e-3])
@pytest.mark.parametrize("bins", [np.r_[-26:27], np.r_[-26:26], np.r_[-26:0, 1:27]])
@pytest.mark.parametrize("is_dc_empty", [False, True])
def test_a_trimmed_band_keeps_its_place_about_dc(bins, is_dc_empty, noise):
    truth = Truth.drawn(136)
    truth.noise = noise
    np.save("h.npy", truth.measured(bins, (bins != 0) | (not is_dc_empty)))
    assert miss(truth, "h.npy", axes="frame,user,antenna,subcarrier") < 3e-3


@pytest.mark.parametrize(
    ("size", "dc", "edge", "stores_dc"),
    [(256, 2, 122, True), (128, 1, 58, False), (256, 2, 122, False), (64, 0, 26, False)],
)
@pytest.mark.parametrize("has_seven_axes", [False, True])
def test_a_band_without_its_guards_or_its_nulls(size, dc, edge, stores_dc, has_seven_axes):
    truth = Truth.drawn(136)
    truth.size, truth.delays = size, truth.delays + 6
    bins = np.r_[-edge : edge + 1]
    H = truth.response(bins) * (abs(bins) > dc)
    H = H if stores_dc else H[..., abs(bins) > dc]
    np.save("h.npy", H[:, :, None, None, :, None] if has_seven_axes else H)
    assert miss(truth, "h.npy", axes="frame,user,antenna,subcarrier") < 3e-3


@pytest.mark.parametrize("guards", [(5, 6), (6, 6), (6, 5), (8, 4)])
def test_sionnas_effective_subcarriers_keep_their_places(guards):
    truth = Truth.drawn(136)
    truth.delays = 3 * truth.delays + 2
    bins = truth.rising[guards[0] : -guards[1]]
    np.save("h.npy", truth.response(bins[bins != 0])[:, :, None, None, :, None])
    assert miss(truth, "h.npy") < 3e-3


def test_numbers_that_contradict_sionnas_order_stop_the_run():
    truth = Truth.drawn(136)
    np.save("h.npy", truth.response(np.fft.ifftshift(truth.rising))[:, :, None, None, :, None])
    with pytest.raises(Ambiguous, match="rising by Sionna's layout, but it is dft by a seam"):
        miss(truth, "h.npy")


@pytest.mark.parametrize("last_tap", [20, 60])
def test_the_tails_of_a_sinc_are_not_taken_for_a_smooth_response(last_tap):
    truth = Truth.drawn(136)
    taps = (truth.gains[..., None] * np.sinc(np.r_[-6:last_tap] - truth.delays[..., None])).sum(-2)
    np.save("h.npy", taps[:, :, None, None, :, None])
    read = ob.draw_channels(len(taps), channel="h.npy", fft_size=128, normalize="none")
    assert np.allclose(read, np.moveaxis(taps, 3, 1), atol=0, rtol=1e-5)


def test_gaps_that_could_each_be_dc_stop_the_run():
    truth = Truth.drawn(1)
    truth.size, truth.delays = 512, truth.delays.round()
    np.save("h.npy", truth.response(truth.rising) * (abs(abs(truth.rising) - 128) < 123))
    with pytest.raises(Ambiguous, match="either could be DC") as refusal:
        miss(truth, "h.npy", axes="frame,user,antenna,subcarrier", users=truth.gains.shape[1])
    assert [x.flags["subcarrier_order"] for x in refusal.value.offers] == ["rising", "dft"]


def test_delays_that_could_be_the_frames_or_the_users_are_refused():
    rng = np.random.default_rng(0)
    truth = Truth(gaussian(rng, 4, 4, 16, 6), rng.uniform(0, 8, (1, 4, 1, 6)), 64, 0, rng)
    link = {"axes": "frame,user,antenna,path", "sample_rate": 1e6}
    np.savez("h.npz", a=truth.gains, tau=truth.delays / 1e6)
    assert miss(truth, "h.npz", **link) < MOST_MISS
    np.savez("h.npz", a=truth.gains, tau=truth.delays.squeeze() / 1e6)
    with pytest.raises(ValueError, match="along frame,path or user,path"):
        miss(truth, "h.npz", **link)


def test_a_delay_for_each_frame_does_not_turn_the_frames_into_paths():
    rng = np.random.default_rng(0)
    savemat("h.mat", {"H": gaussian(rng, 50, 4, 32), "toa": rng.uniform(0, 1e-6, 50)})
    with pytest.raises(Ambiguous, match="frame,user,antenna"):
        ob.draw_channels(1, channel="h.mat", users=4, antennas=32)


def test_arrival_times_beside_a_response_do_not_turn_its_frames_into_paths():
    truth = Truth.drawn(141)
    H, sizes = truth.response(truth.rising)[:10], {"users": 4, "antennas": 16}
    savemat("h.mat", {"H": H, "toa": truth.rng.uniform(0, 1e-6, (10, 4))})
    with pytest.raises(Ambiguous, match="frame,user,antenna,subcarrier"):
        ob.draw_channels(1, channel="h.mat", **sizes)


def test_users_who_are_sorted_by_path_loss_are_no_taps():
    H = gaussian(np.random.default_rng(0), 24, 128, 10) * np.geomspace(1, 0.01, 24)[:, None, None]
    np.save("h.npy", H)
    assert np.allclose(ob.draw_channels(1, channel="h.npy", normalize="none")[0], H[..., 0])


def test_the_links_of_two_base_stations_get_a_warning(caplog):
    rng = np.random.default_rng(0)
    links = {f"channel_{k:05}_Coeffs": gaussian(rng, 1, 8, 3) for k in range(1, 5)}
    savemat("h.mat", links | {"ChannelDims": [2, 2, 1, 1]})
    ob.draw_channels(1, channel="h.mat")
    assert "--user-indices 0:1" in caplog.text


def test_a_response_that_is_half_a_symbol_late_is_not_run_as_frames():
    truth = Truth.drawn(136)
    truth.delays = truth.delays + 31
    np.save("h.npy", truth.response(truth.rising)[0])
    with pytest.raises(Ambiguous, match="user,antenna,subcarrier"):
        ob.draw_channels(1, channel="h.npy", users=6, antennas=8, fft_size=64)


@pytest.mark.parametrize("is_centred", [False, True])
@pytest.mark.parametrize("has_seven_axes", [False, True])
def test_taps_from_an_inverse_dft_are_not_taken_for_a_response(is_centred, has_seven_axes):
    truth = Truth.drawn(136)
    bins = np.fft.ifftshift(truth.rising) if is_centred else np.arange(64)
    taps = np.fft.ifft(truth.response(bins))
    np.save("h.npy", taps[:, :, None, None, :, None] if has_seven_axes else taps[:3])
    link = {"channel": "h.npy", "users": 6, "antennas": 8, "fft_size": 64, "normalize": "none"}
    try:
        read = ob.draw_channels(3, **link)
    except Ambiguous as refusal:
        read = ob.draw_channels(3, **link | refusal.offers[0].flags)
    assert np.allclose(read, np.moveaxis(taps[:3], 3, 1), atol=0, rtol=1e-5)


def test_ragged_rays_beside_positions_are_no_channel():
    rays = np.empty((1, 40), object)
    rays[0] = [{"p": np.ones((8, 1 + count % 3))} for count in range(40)]
    savemat("rays.mat", {"channels": rays, "rx_locs": np.ones((40, 5))})
    assert "no channel" in cli("inspect rays.mat", status=2).stderr


def test_points_that_were_read_otherwise_are_not_added_to():
    truth = Truth.drawn(2)
    link = {"channel": tool_files.sionna_response(truth), "fft_size": truth.size, "method": "zf"}
    sweep.run(sweep.Scenario(snr=5, frames=1, **link), "r.json")
    stored = Path("r.json").read_text()
    Path("r.json").write_text(stored.replace("by rising frequency", "in the DFT's order"))
    with pytest.raises(ValueError, match="now read as .* rising .* --redo zf"):
        sweep.run(sweep.Scenario(snr=5, frames=2, **link), "r.json")
    again = sweep.run(sweep.Scenario(snr=5, frames=2, **link), "r.json", redo="zf")
    assert again.points[0]["frames"] == 2
