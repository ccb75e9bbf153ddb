"""Each figure of link, sweep and precode, held against a simulation that shares no code."""

import numpy as np
import pmt
import pytest
from flowgraphs import Rig, source
from gnuradio import blocks, gr
from gnuradio import onebitprecoder as ob
from reference_link import ReferenceLink, gaussian, points_by_label
from support import cli, cli_json

FRAMES = 400
OFDM = {"fft_size": 32, "carriers": 12, "taps": 3, "prefix": 2, "frame_length": 4}
UNEQUAL = {"uplink_snr_db": 5, "gains_db": (3, 0, -6)}
MOVING = {"doppler": 1e-3, "csi_delay": 60}
LINKS = [
    {"method": "zf", "order": "16qam", "snr": 6},
    {"method": "zf", "order": "16qam", "snr": 14, "estimator": "ls"} | UNEQUAL,
    {"method": "zf", "order": "16qam", "snr": 14, "estimator": "lmmse"} | UNEQUAL,
    {"method": "zf", "order": "64qam", "snr": 25, "csi_error": 0.05},
    {"method": "zf", "order": "16qam", "snr": 15} | MOVING,
    {"method": "zf", "order": "16qam", "snr": 20, "doppler": 4e-3},
    {"method": "zf-ob", "order": "8psk", "snr": 15, "csi_error": 0.05} | MOVING,
    {"method": "mrt", "order": "4psk", "snr": 5, "estimator": "lmmse"} | UNEQUAL,
    {"method": "zf", "order": "16qam", "snr": 10, "estimator": "ls"} | UNEQUAL | OFDM,
    {"method": "zf", "order": "16qam", "snr": 10, "doppler": 1e-3, "csi_delay": 20} | OFDM,
    {"method": "zf-ob", "order": "8psk", "snr": 8, "csi_error": 0.1, "doppler": 5e-4} | OFDM,
    {"method": "zf", "order": "4psk", "snr": -5, "doppler": 1e-4} | OFDM | {"prefix": 32},
]


def flags_of(settings):
    def text(value):
        return ",".join(map(str, value)) if isinstance(value, tuple) else value

    return " ".join(f"--{name.replace('_', '-')}={text(x)}" for name, x in settings.items())


def decibels(ratio):
    return 10 * np.log10(ratio)


@pytest.mark.parametrize("settings", LINKS, ids=flags_of)
def test_every_figure_is_that_of_an_independent_simulation(settings, tmp_path):
    settings = {"users": 3, "antennas": 16, "frame_length": 40} | settings
    reference = ReferenceLink(**settings)
    by_frame, stream = reference.run(FRAMES)
    vectors = FRAMES * reference.frame_length * len(reference.bins)
    labels = np.random.default_rng(1).integers(len(reference.points), size=(vectors, 3))
    np.save(tmp_path / "labels.npy", labels)
    flags = flags_of(settings)
    [point] = cli_json(f"sweep {flags} --frames {FRAMES} --seed 1")["points"]
    link = cli_json(f"link {flags} --frames {FRAMES} --seed 2")
    files = "--channel rayleigh --labels labels.npy --out x.npy"
    precode = cli_json(f"precode {flags} {files} --seed 3", cwd=tmp_path)

    found = {
        "ber": [point["ber"], point["ber_exact"], link["ber"]],
        "ber_of_last_user": [point["per_user"]["ber"][-1], link["ber_per_user"][-1]],
        "ser": [point["ser"], link["ser"]],
        "sep_bound": [point["sep_bound"]],
        "margin_mean": [point["margin_mean"], link["mean_margin"], precode["mean_margin"]],
        "margin_squared": [point["margin_std"] ** 2 + point["margin_mean"] ** 2],
        "margin_negative": [point["margin_negative"], precode["vectors_in_error"] / vectors],
        "received_power": [10 ** ((point["received_snr_db"] - settings["snr"]) / 10)],
        "rate": [point["rate"]],
    }
    for name, figures in found.items():
        error_of_difference = by_frame[name].std() * (2 / FRAMES) ** 0.5
        wanted = pytest.approx(by_frame[name].mean(), abs=4 * error_of_difference + 1e-6)
        assert figures == [wanted] * len(figures), name
    bits_per_sample = 3 * reference.bits * vectors / len(stream)
    assert point["ebn0_db"] == pytest.approx(settings["snr"] - decibels(bits_per_sample))
    for report in (point, link, precode) if reference.fft_size else ():
        assert report["aclr_db"] == pytest.approx(reference.aclr_db(stream), abs=0.4)
        for where in ("antennas", "users"):
            wanted = decibels(by_frame[f"{where}_unused"].sum() / by_frame[f"{where}_used"].sum())
            leakage = report[f"leakage_{where}_db"] or -np.inf
            assert max(leakage, -100) == pytest.approx(max(wanted, -100), abs=0.5)


def test_the_coded_figures_are_those_of_an_independent_link():
    """It borrows the code alone, which test_ldpc.py holds against Sionna's."""
    settings = {"method": "zf", "order": "8psk", "snr": 1, "users": 3, "antennas": 16}
    settings |= {"frame_length": 100, "csi_error": 0.1} | MOVING
    reference, rng, wrong_bits = ReferenceLink(**settings), np.random.default_rng(0), []
    for _ in range(FRAMES):
        data = rng.integers(2, size=(3, 150))
        labels = (ob.ldpc_encode(data, 300, 3).reshape(3, 100, 1, 3) @ [4, 2, 1]).transpose(1, 2, 0)
        _, Y, gains = reference.receive(rng, labels)
        noisy = Y + reference.variance**0.5 * gaussian(rng, *Y.shape)
        llrs = reference.llrs(Y, noisy, reference.points[labels], gains)
        wrong_bits.append(ob.ldpc_decode(llrs[:, 0].swapaxes(0, 1).reshape(3, -1), 150, 3) != data)
    bler = np.any(wrong_bits, axis=2).mean()
    flags = f"{flags_of(settings)} --code-rate 1/2 --frames {FRAMES}"
    [point] = cli_json(f"sweep {flags} --seed 1")["points"]
    assert 0.2 < bler < 0.8
    assert point["throughput"] == pytest.approx(1.5 * (1 - bler), abs=0.12)
    for report in (point, cli_json(f"link {flags} --seed 2")):
        assert report["bler"] == pytest.approx(bler, abs=0.08)
        assert report["coded_ber"] == pytest.approx(np.mean(wrong_bits), rel=0.25)


@pytest.mark.parametrize("method", ["amp-tabu", "falm", "squid", "wf", "mrt", "zf-ob"])
def test_each_users_gain_shrinks_as_its_receptions_do(method, tmp_path):
    S = points_by_label("16qam")[np.random.default_rng(0).integers(16, size=(1500, 4))]
    np.save(tmp_path / "s.npy", S)
    link = {"users": 4, "antennas": 48, "gains_db": (2, 0, -2, -4)}
    spoilt = {"uplink_snr_db": 0, "estimator": "ls"}
    flags = f"--channel rayleigh --order 16qam --frame-length 1500 --snr 10 --method {method}"
    line = f"precode {flags} {flags_of(link | spoilt)} --symbols s.npy --out x.npy"
    [told] = cli_json(line, cwd=tmp_path)["gains"]
    true, known = (
        ob.draw_channels(1, known=choice, **link, **spoilt)[0] for choice in (False, True)
    )
    on_true, on_known = (
        np.linalg.lstsq(S, np.load(tmp_path / "x.npy") @ H.T, rcond=None)[0].diagonal().real
        for H in (true, known)
    )
    gain = ob.qam_gain(known, 16, method, snr_db=10)
    assert np.ptp(on_true / on_known) > 0.1
    assert told == pytest.approx(gain * on_true / on_known, rel=0.04)


@pytest.mark.parametrize("antennas", [6, 32])
def test_in_ofdm_zero_forcings_gain_is_that_of_all_carriers(antennas, tmp_path):
    np.save(tmp_path / "labels.npy", np.zeros((50, 4), int))
    link = {"users": 4, "antennas": antennas, "fft_size": 64, "taps": 8, "csi_error": 0.2}
    flags = f"--channel rayleigh --order 16qam --carriers 50 --method zf {flags_of(link)}"
    [told] = cli_json(f"precode {flags} --labels labels.npy --out x.npy", cwd=tmp_path)["gains"]
    taps = [ob.draw_channels(1, known=choice, **link)[0] for choice in (False, True)]
    true, known = (np.fft.fft(each, 64, axis=0)[np.r_[-25:0, 1:26]] for each in taps)
    shares = np.einsum("ckn,cnk->k", true, np.linalg.pinv(known)).real / 50
    assert told == pytest.approx(ob.qam_gain_ofdm(taps[1], 50, 64, 16, "zf") * shares, rel=2e-3)


@pytest.mark.parametrize(
    "flags",
    [
        "--method amp-tabu --doppler 1e-3 --csi-delay 300",
        "--method squid --order 16qam --csi-error 0.1 --frame-length 1",
        "--method amp-tabu --order 16qam --pilots 8 --cfo 1e-3 --doppler 1e-3 --frame-length 30",
        "--method amp --order 16qam --fft-size 32 --taps 3 --pilot-carriers 4 --csi-error 0.1",
        "--method squid --order 16qam --fft-size 32 --taps 3 --frame-length 3 --doppler 1e-3",
        "--method amp --order 64qam --fft-size 32 --taps 3 --uplink-snr-db 9 --code-rate 1/2",
    ],
)
def test_link_reports_the_sweeps_margins_and_counts(flags):
    flags += " --users 3 --antennas 32 --snr 12 --frames 8"
    link, [point] = cli_json(f"link {flags}"), cli_json(f"sweep {flags}")["points"]
    assert link["mean_margin"] == pytest.approx(point["margin_mean"], rel=1e-4)
    assert link["least_margin"] == pytest.approx(point["margin_min"], rel=1e-4)
    assert link["bit_errors_per_user"] == point["per_user"]["bit_errors"]
    assert link.get("block_errors") == point["block_errors"]


@pytest.mark.parametrize("chunk", [3, 1000])
def test_the_gain_tags_follow_a_true_channel_that_changes_under_one_estimate(chunk):
    rng = np.random.default_rng(0)
    H, S = gaussian(rng, 2, 8), points_by_label("16qam")[rng.integers(16, size=(30, 2))]
    tags = [ob.channel_tag(0, H), ob.channel_tag(10, H * [[0.5], [1.3]], "true_channel")]
    tags.append(ob.channel_tag(20, H))
    done = Rig(ob.precoder(2, 8, "16qam", "zf"), S, tags).go(chunk)
    gain = ob.qam_gain(H, 16, "zf")
    told = {at: pmt.to_double(value) / gain for at, _, value in done.tags("gain")}
    assert told == pytest.approx({0: 1, 10: 0.9, 20: 1})
    [(at, _, relative)] = done.tags("relative_gains")
    assert (at, pmt.to_python(relative)) == (10, pytest.approx([0.5 / 0.9, 1.3 / 0.9]))


def test_one_users_own_slicer_runs_and_says_that_it_gets_the_mean_gain(caplog):
    S = points_by_label("16qam")[np.arange(200).reshape(100, 2) % 16]
    top, fan_out, sink = gr.top_block(), blocks.vector_to_streams(8, 2), blocks.vector_sink_b()
    top.connect(
        source(S),
        ob.channel_source(2, 256, csi_error=0.4),
        transmitter := ob.precoder(2, 256, "16qam", "zf"),
    )
    top.connect(transmitter, ob.rayleigh_channel(2, 256, np.inf), fan_out)
    top.connect(fan_out, ob.psk_slicer(1, "16qam"), sink)
    top.connect((fan_out, 1), blocks.null_sink(8))
    ob.run(top)
    assert sink.data() == [2 * n % 16 for n in range(100)]
    assert caplog.text.count("slices by their mean") == 1


@pytest.mark.parametrize("command", ["link --frames 1", "sweep --frames 1", "precode"])
@pytest.mark.parametrize("users", ["--gains-db 0,-3", "--spread-db 15"])
def test_a_note_says_that_unequal_users_of_mrt_are_told_one_gain(command, users, tmp_path):
    if command == "precode":
        (tmp_path / "payload").write_bytes(np.random.default_rng(0).bytes(100))
        command += f" --channel rayleigh --payload {tmp_path}/payload --out {tmp_path}/x.npy"
    line = f"{command} --order 16qam --users 2 --antennas 32 --snr 20 {users}"
    done = cli(f"{line} --method mrt")
    assert " ".join((done.stdout + done.stderr).split()).count("unequal gains") == 1


def test_the_array_function_warns_of_unequal_gains_but_not_with_zero_forcing(recwarn):
    H, S = np.eye(2, 8) * [[1], [0.3]], np.full((1, 2), (1 + 1j) / 10**0.5)
    ob.precode(H, S, "16qam", method="zf")
    assert not recwarn.list
    with pytest.warns(UserWarning, match="unequal gains"):
        ob.precode(H, S, "16qam", method="mrt")


def test_precode_does_not_count_the_filler_of_an_ofdm_symbol_as_data(tmp_path):
    (tmp_path / "payload").write_bytes(b"five!")  # 2 users take 4 bits each
    report = cli_json(
        f"precode --channel rayleigh --payload {tmp_path}/payload --out {tmp_path}/x.npy --users 2 "
        "--antennas 16 --order 16qam --fft-size 64 --pilot-carriers 8 --method zf"
    )
    assert report["data_vectors"] == 5
