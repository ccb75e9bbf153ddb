"""Whose answer amp and amp-tabu send, and that each report says so."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import onebitprecoder as ob
from gnuradio.onebitprecoder import sweep
from gnuradio.onebitprecoder.bindings import Execution, native
from gnuradio.onebitprecoder.precoding.methods.helpers import amp_settings
from gnuradio.onebitprecoder.precoding.problem import Problem
from gnuradio.onebitprecoder.signals import constellation_of
from support import ROOT, cli, cli_json, execute, gaussian, problem, worst_margin

pytestmark = pytest.mark.usefixtures("fresh_folder")


def points(method, **link):
    return sweep.run(sweep.Scenario(method=method, **{"snr": 14, "frames": 4} | link)).points


@pytest.mark.parametrize("order", [2, 8, "16qam"])
def test_the_score_is_the_depth_that_gives_the_same_error_rate(order):
    rng, constellation = np.random.default_rng(0), constellation_of(order)
    H, S = (
        gaussian(rng, 5, 40),
        constellation.points[rng.integers(constellation.order, size=(9, 5))],
    )
    S[:, 2] = 0
    X = ob.precode(H, S, order, "zf-ob")
    gains = np.array([2.0]) if order == "16qam" else None
    posed = Problem(H[None].astype(np.complex64), constellation, Execution(1), gains=gains)
    _, aims, scores, _ = native.judge(posed, S, np.zeros(9, int), X, np.zeros(9))
    for y, s, aim, score in zip(
        np.delete(X @ H.T, 2, 1), np.delete(S, 2, 1), aims, scores, strict=True
    ):
        if order == "16qam":
            y, s, reach = y.astype(complex).view(float), s.astype(complex).view(float), 2 / 10**0.5
            depths = np.r_[(reach + y - 2 * s)[s > -0.9], (reach - y + 2 * s)[s < 0.9]]
            assert aim == pytest.approx(reach)
        else:
            edges = np.exp(1j * np.pi * (0.5 - 1 / order) * np.array([[1], [-1]]))
            depths = (y * s.conj() * edges).real.ravel()
            assert aim == pytest.approx(np.sort(abs(depths))[len(depths) // 4], rel=1e-4)
        wanted = -np.log(np.mean(np.exp(-12 * depths / aim))) * aim / 12
        assert score == pytest.approx(wanted, abs=1e-3)


def test_with_its_steps_given_amp_sends_its_own_answers():
    curve = points("amp:iterations=1/4/16")
    assert curve[0]["ber_exact"] > 2 * curve[1]["ber_exact"] > 4 * curve[2]["ber_exact"]
    assert [point["fallback_share"] for point in curve] == [0, 0, 0]


@pytest.mark.parametrize("users", [2, 6])  # with 2, most vectors recur
def test_the_share_is_that_of_the_vectors_which_equal_falms(users):
    link = {"users": users, "antennas": 6 * users, "frame_length": 300}
    np.save("h.npy", gaussian(np.random.default_rng(0), users, 6 * users))
    np.save("s.npy", problem(0, users, 6 * users, 8, 300)[1])
    sent, reports = {}, {}
    for method in ("amp:iterations=3:fallback=true", "amp:iterations=3", "falm"):
        reports[method] = cli_json(
            f"precode --symbols s.npy --channel h.npy --out x.npy --method {method}"
        )
        sent[method] = np.load("x.npy")
    guarded, own, by_falm = sent.values()
    is_replaced = (guarded != own).any(axis=1)
    assert np.array_equal(guarded[is_replaced], by_falm[is_replaced])
    shares = [report["fallback_share"] for report in reports.values()]
    assert shares == [pytest.approx(is_replaced.mean()), 0, 0]
    assert 0.05 < shares[0] < 1
    line = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in link.items())
    line += " --method amp:iterations=3:fallback=true --snr 10 --frames 3"
    of_link, [of_sweep] = cli_json(f"link {line}"), cli_json(f"sweep {line}")["points"]
    assert of_link["fallback_share"] == pytest.approx(of_sweep["fallback_share"])


def test_a_share_that_is_not_small_is_shown_wherever_the_method_runs():
    line = "--antennas 32 --users 4 --snr 10 --frames 2 --method amp"
    for command in ("link", "sweep"):
        plain, mixed = (cli(f"{command} {line}{x}") for x in ("", ":iterations=1:fallback=true"))
        assert "fallback" not in plain.stdout + plain.stderr
        assert re.search(r"fallback +(stop|\d)", mixed.stdout)
        assert mixed.stderr.count("fell back on FALM") == 1
    with pytest.warns(UserWarning, match="fell back on FALM for .* of the first 100 vectors"):
        ob.precode(*problem(0, 4, 32, 8, 100), method="amp", iterations=1, fallback=True)


@pytest.mark.parametrize("method", ["amp", "amp-tabu:effort=fast"])
@pytest.mark.parametrize("order", ["8", "16qam"])
@pytest.mark.parametrize(("antennas", "users"), [(16, 2), (32, 4), (64, 8), (128, 16)])
def test_rayleigh_channels_hardly_need_a_fallback(method, order, antennas, users):
    [point] = points(
        method, order=order, antennas=antennas, users=users, frame_length=25, frames=12
    )
    assert point["fallback_share"] < 0.05


@pytest.mark.filterwarnings("ignore:.*(fell back|has failed)")
@pytest.mark.parametrize("method", ["amp", "amp-tabu"])
def test_message_passing_that_diverges_is_caught(method, monkeypatch):
    for name in ("flat psk", "careful psk", "balanced psk"):
        unstable = {"damping": 6, "coupling_limit": 100, "flips": 1}
        monkeypatch.setitem(amp_settings.PRESETS, name, amp_settings.PRESETS[name] | unstable)
    H, S = problem(0, 12, 128, 8, 20)
    assert worst_margin(H, S, ob.precode(H, S, 8, method), 8).min() > 1
    assert worst_margin(H, S, ob.precode(H, S, 8, method, iterations=30), 8).mean() < 0


@pytest.mark.filterwarnings("ignore:.*(fell back|has failed)")
def test_an_ofdm_symbol_that_diverges_is_caught(monkeypatch):
    unstable = amp_settings.PRESETS["careful psk"] | {"damping": 6, "coupling_limit": 100}
    monkeypatch.setitem(amp_settings.PRESETS, "careful psk", unstable)
    link = {"order": 4, "antennas": 32, "users": 4, "fft_size": 32, "taps": 3, "frames": 2}
    guarded, own = points("amp:fallback=true/false", **link)
    assert guarded["margin_min"] > 0 > own["margin_mean"]
    assert (guarded["fallback_share"], own["fallback_share"]) == (1, 0)


def test_a_short_call_that_is_all_falms_gets_a_warning():
    taps, S = gaussian(np.random.default_rng(0), 3, 4, 32), problem(0, 4, 32, 8, 20)[1]
    with pytest.warns(UserWarning, match="for 1 of the first 1 OFDM symbols"):
        ob.precode_ofdm(taps, S, 20, 32, 8, method="amp", iterations=1, fallback=True)


@pytest.mark.parametrize(("users", "order", "weight"), [(4, 16, 1000), (2, "64qam", 10)])
def test_shaping_leaves_no_floor_with_few_users(users, order, weight):
    link = {"antennas": 32, "users": users, "order": order, "fft_size": 64, "taps": 4, "seed": 1}
    [point] = points(f"amp:shaping={weight}", **link, frames=60, snr=40)
    assert point["ber_exact"] < 1e-9


def test_the_weight_of_shaping_that_was_used_is_reported():
    link = {"order": "16qam", "antennas": 64, "users": 8, "fft_size": 64, "taps": 4, "frames": 2}
    none, light, heavy, heavier = points("amp:shaping=0/0.5/1000/100000", **link)
    assert none["shaping_used"] is None
    assert light["shaping_used"] == pytest.approx(0.5, rel=0.01)
    # The weight levels off, and the leakage shows that the two are the same.
    assert 5 < heavy["shaping_used"] == pytest.approx(heavier["shaping_used"], rel=0.01)
    assert heavy["shaping_used"] < 100
    assert heavy["leakage_antennas_db"] == pytest.approx(heavier["leakage_antennas_db"], abs=0.2)


def test_the_kernel_reads_every_parameter_by_its_name():
    declared = re.findall(r"EACH\(\w+, (\w+)\)", (ROOT / "lib/solvers/solvers.h").read_text())
    assert sorted(declared) == sorted(amp_settings.AmpSettings._fields)


def test_the_tuner_mends_a_preset_that_was_spoilt():
    presets = json.loads(amp_settings.PRESETS_FILE.read_text())
    presets["ofdm psk"] |= {"last_reinforcement": 0.3, "first_reinforcement": 0.4}
    Path("presets.json").write_text(json.dumps(presets))
    command = [sys.executable, ROOT / "scripts/tuner.py", "ofdm psk", "--file", "presets.json"]
    assert "ofdm psk: replaced" in execute([*command, "--generations", "3"]).stdout
    tuned = json.loads(Path("presets.json").read_text())
    assert (
        tuned.pop("ofdm psk")["first_reinforcement"]
        > presets.pop("ofdm psk")["first_reinforcement"]
    )
    assert tuned == presets


def test_each_preset_has_links_to_be_tuned_on(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    assert sorted(__import__("tuner_links").LINKS) == sorted(amp_settings.PRESETS)


@pytest.mark.parametrize("phases", [8, 16])
def test_many_steps_keep_all_the_phases_of_a_finer_dac(phases):
    link = {"antennas": 32, "users": 4, "order": 16, "phases": phases, "frame_length": 20}
    few, many = points("amp:iterations=50/400", **link)
    assert many["ber_exact"] < 1.5 * few["ber_exact"]


@pytest.mark.filterwarnings("ignore:.*(fell back|weaker)")
def test_a_weak_user_gets_the_further_attempts():
    link = {"antennas": 32, "users": 4, "order": "64qam", "gains_db": "0,0,0,-15", "seed": 13}
    [point] = points("amp-tabu", **link, frames=60, frame_length=10, snr=37)
    assert point["ber_exact"] < 1e-3  # release 1.2.0 reaches that at 36.2 dB


def test_fine_psk_in_ofdm_has_no_floor_with_a_line_of_sight():
    link = {"antennas": 32, "users": 4, "order": 32, "phases": 16, "k_factor_db": 15, "seed": 21}
    [point] = points("amp", **link, fft_size=64, taps=2, frames=10, frame_length=2, snr=46)
    assert point["ber_exact"] < 1e-9
