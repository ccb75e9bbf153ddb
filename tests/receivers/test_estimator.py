"""The users' estimator where a code works, against exhaustive searches and the truth."""

import numpy as np
import pmt
import pytest
from flowgraphs import Rig
from gnuradio import onebitprecoder as ob
from gnuradio.onebitprecoder.signals import constellation_of
from gnuradio.onebitprecoder.signals.ofdm import OfdmGrid
from gnuradio.onebitprecoder.signals.pilot_carriers import CarrierPlan
from scipy.special import logsumexp
from support import cli, gaussian

PILOTS = 8


def pilots_of(order, users, count=PILOTS):
    return np.array([ob.downlink_pilots(user, order, count) for user in range(users)]).T


def frame_of(order, length, users, snr_db, cfo, overshoot=0.0):
    """One frame's (T, K) samples, and their true phases."""
    rng, points = np.random.default_rng(length), constellation_of(order).points.astype(complex)
    S = points[rng.integers(len(points), size=(length, users))]
    S[:PILOTS] = pilots_of(order, users)
    parts = S.view(float)
    is_outermost = abs(parts) > 0.99 * points.real.max()
    parts += is_outermost * np.sign(parts) * rng.gamma(2, overshoot / 2, parts.shape)
    offsets = cfo * rng.uniform(-1, 1, users)
    phases = 2 * np.pi * (rng.random(users) + offsets * np.arange(length)[:, None])
    return (S + 10 ** (-snr_db / 20) * gaussian(rng, length, users)) * np.exp(1j * phases), phases


def received(y, order, cfo, length=None, chunk=10_000):
    """The block's output, and its tags of the variance."""
    block = ob.pilot_receiver(y.shape[1], order, length or len(y), max_cfo=cfo)
    done = Rig(block, y.astype(np.complex64)).go(chunk)
    variances = [pmt.to_python(value) for *_, value in done.tags("noise_variance")]
    return done.output(), np.array(variances)


def phases_found(y, order, cfo):
    """The straight lines that the receiver took out, over the whole frame."""
    of_data = np.unwrap(np.angle(y[PILOTS:] / received(y, order, cfo)[0]), axis=0)
    slopes, starts = np.polyfit(np.arange(PILOTS, len(y)), of_data, 1)
    return starts + slopes * np.arange(len(y))[:, None]


@pytest.mark.parametrize(("order", "snr_db"), [(2, -3), (4, 2), (8, 9), ("16qam", 8)])
def test_an_exhaustive_search_finds_no_likelier_phase_and_offset(order, snr_db):
    length, users, cfo, variance = 200, 16, 2e-3, 10 ** (-snr_db / 10)
    y, _ = frame_of(order, length, users, snr_db, cfo)
    points, pilots = constellation_of(order).points, pilots_of(order, users)

    def log_likelihood(phases):
        z = (y * np.exp(-1j * phases)).astype(np.complex64)
        of_data = logsumexp(-(abs(z[PILOTS:, :, None] - points) ** 2) / variance, axis=2)
        return of_data.sum(axis=0) - (abs(z[:PILOTS] - pilots) ** 2).sum(axis=0) / variance

    # The pilots rule out all first phases but those near their own.
    near_pilots = np.angle((y[:PILOTS] * pilots.conj()).sum(axis=0))
    times = np.arange(length)[:, None]
    searched = [
        log_likelihood(near_pilots + turn + 2 * np.pi * offset * times)
        for turn in np.linspace(-1, 1, 13) * variance**0.5
        for offset in np.linspace(-cfo, cfo, 33)
    ]
    shortfall = np.max(searched, axis=0) - log_likelihood(phases_found(y, order, cfo))
    assert shortfall.max() < 2  # the prior of the offset is worth up to 1.5


@pytest.mark.parametrize(
    ("order", "snr_db", "length", "cfo", "overshoot"),
    [
        (2, -4, 1000, 0.1, 0),
        (4, 1.5, 10_000, 5e-4, 0),
        (8, 10, 1000, 0.01, 0),
        (64, 30, 3000, 0.03, 0),
        ("16qam", 6.5, 1000, 5e-4, 0),
        ("16qam", 6.5, 1000, 0.02, 0.15),
        ("64qam", 16, 1000, 0.02, 0.55),
        ("64qam", 18, 300, 5e-4, 0.3),
        ("256qam", 15, 10_000, 0.1, 0),
        ("256qam", 15, 3000, 5e-4, 0.6),
    ],
)
def test_no_user_loses_the_phase_of_a_long_frame(order, snr_db, length, cfo, overshoot):
    y, phases = frame_of(order, length, 24, snr_db, cfo, overshoot)
    errors = abs(np.exp(1j * (phases_found(y, order, cfo) - phases)) - 1) ** 2
    assert errors.mean(axis=0).max() < 0.2 * 10 ** (-snr_db / 10)


def block_errors(**settings):
    scenario = ob.sweep.Scenario(method="zf", antennas=32, users=4, code_rate=0.5, **settings)
    return [point["block_errors"] for point in ob.sweep.run(scenario, threads=1).points]


def test_long_coded_frames_are_decoded():
    settings = {"frame_length": 1000, "receiver": "pilots", "cfo": 5e-4, "snr": 1, "frames": 15}
    assert block_errors(**settings)[0] <= 1


def test_a_smaller_offset_is_no_worse():
    settings = {"order": "16qam", "receiver": "pilots", "snr": 1, "frames": 100}
    errors = block_errors(cfo=[5e-4, 7e-4, 8e-4], **settings)
    assert max(errors) <= errors[-1] + 3 <= 9


def ofdm_gains(order, snr_db, size, carriers, pilots):
    """The gains that many users find where the true one is 1, and those of the pilots alone."""
    rng, points, users = np.random.default_rng(3), constellation_of(order).points, 300
    plan = CarrierPlan.checked(OfdmGrid.parse(size, carriers), pilots)
    known = pilots_of(order, users, pilots)
    S = plan.with_pilots(points[rng.integers(len(points), size=(1, plan.data_count, users))], known)
    noisy = S + 10 ** (-snr_db / 20) * gaussian(rng, *S.shape)
    found = ob.receive_ofdm(plan.grid.to_time(noisy)[0], carriers, size, pilots, order)
    gains = np.median(abs(noisy[0, plan.data_places] / found.symbols[0]), axis=0)
    correlations = (noisy[0, plan.pilot_places] * known.conj()).sum(axis=0)
    return gains, abs(correlations) / (abs(known) ** 2).sum(axis=0)


@pytest.mark.parametrize(
    ("order", "snr_db"), [("16qam", 3), ("16qam", 9), ("16qam", 12), ("64qam", 13), ("256qam", 18)]
)
@pytest.mark.parametrize("grid", [(512, 300, 20), (64, 36, 8)])
def test_in_ofdm_the_data_make_the_gain_no_worse(order, snr_db, grid):
    refined, of_pilots = ofdm_gains(order, snr_db, *grid)
    assert np.mean((refined - 1) ** 2) < np.mean((of_pilots - 1) ** 2)


@pytest.mark.parametrize("order", ["16qam", "256qam"])
def test_in_ofdm_the_gain_does_not_collapse_in_noise(order):
    gains, _ = ofdm_gains(order, -8, 64, 36, 8)
    assert 0.2 < gains.min() < gains.max() < 4


def test_an_ofdm_flowgraph_runs_in_noise():
    cli(
        "link --method zf --order 16qam --antennas 32 --users 8 --fft-size 64 --taps 4 "
        "--receiver pilots --snr -8 --frames 25"
    )


@pytest.mark.parametrize("order", [2, 8, 64, "4qam", "16qam", "256qam"])
@pytest.mark.parametrize("scale", [0, 1e-30, 1, 1e30])
def test_silence_and_noise_of_any_size_give_finite_results(order, scale):
    y = scale * gaussian(np.random.default_rng(0), 320, 40)
    y[:PILOTS, 0] = y[PILOTS:, 1] = 0
    y[:, 2] = scale
    in_ofdm = ob.receive_ofdm(y, 36, 64, 4, order, prefix=16, max_cfo=0.5 / 64)
    for symbols, variances in (received(y, order, 0.01, length=80), in_ofdm):
        assert abs(symbols).max() < 1000
        assert 0 < variances.min() <= variances.max() < 1e6


@pytest.mark.parametrize("order", [8, "64qam"])
def test_a_users_result_depends_on_its_own_frame_alone(order):
    y = np.concatenate([frame_of(order, 90, 5, snr_db, 0.01)[0] for snr_db in (0, 12, 30)])
    together = received(y, order, 0.01, length=90)
    alone = received(y[90:, :1], order, 0.01, length=90, chunk=7)
    assert np.array_equal(together[0][90 - PILOTS :, :1], alone[0])
    assert np.array_equal(together[1][1:, :1], alone[1])


@pytest.mark.parametrize(("order", "users", "antennas"), [(16, 6, 32), (64, 4, 64)])
def test_narrow_wedges_keep_their_phase_though_a_precoder_spreads_the_radius(
    order, users, antennas
):
    rng, points = np.random.default_rng(0), constellation_of(order).points
    frames, sent = [], []
    for H in ob.draw_channels(20, users=users, antennas=antennas):
        S = points[rng.integers(order, size=(100, users))]
        S[:4] = pilots_of(order, users, 4)
        turns = np.exp(2j * np.pi * rng.uniform(-5e-3, 5e-3, users) * np.arange(100)[:, None])
        frames.append(ob.precode(H, S, order, method="amp-tabu") @ H.T * turns)
        sent.append(S[4:])
    block = ob.pilot_receiver(users, order, 100, 4, max_cfo=5e-3)
    heard = Rig(block, np.concatenate(frames).astype(np.complex64)).go(10_000).output()
    assert np.mean(abs(np.angle(heard / np.concatenate(sent))) > np.pi / order) < 1e-3


@pytest.mark.parametrize(("order", "snr_db"), [(8, 25), ("16qam", 25), ("256qam", 38)])
@pytest.mark.parametrize("size", [10, 1e4])
def test_an_impulse_spoils_only_its_own_symbol(order, snr_db, size):
    y, _ = frame_of(order, 100, 10, snr_db, 5e-4)
    clean = received(y, order, 5e-4)[0]
    y[PILOTS + 40] += size
    difference = np.delete(received(y, order, 5e-4)[0] - clean, 40, axis=0)
    assert abs(difference).max() < constellation_of(order).spacing / 4


@pytest.mark.parametrize(("order", "snr_db"), [(8, 25), ("16qam", 25), ("64qam", 32)])
@pytest.mark.parametrize("share", [0.2, 0.5, 0.75, 0.97])
@pytest.mark.parametrize("leak", [0, 0.3])
@pytest.mark.parametrize("length", [100, 1000])
def test_idle_symbols_leave_the_others_right(order, snr_db, share, leak, length):
    rng, constellation = np.random.default_rng(1), constellation_of(order)
    S = constellation.points[rng.integers(constellation.order, size=(20, length))]
    S[:, :PILOTS] = ob.downlink_pilots(0, order, PILOTS)
    active = round((length - PILOTS) * (1 - share))
    S[:, PILOTS + active :] = leak * rng.normal(size=(20, length - PILOTS - active, 2)) @ [1, 1j]
    noise = rng.normal(size=(20, length, 2)) @ [1, 1j] * 10 ** (-snr_db / 20) / 2**0.5
    y = 3 * (S + noise) * np.exp(1j + 2j * np.pi * 3e-4 * np.arange(length))
    block = ob.pilot_receiver(1, order, length, PILOTS, max_cfo=5e-4)
    heard = Rig(block, y.reshape(-1, 1).astype(np.complex64)).go(10_000).output().reshape(20, -1)
    errors = abs(heard[:, :active] - S[:, PILOTS : PILOTS + active])
    assert np.mean(errors**2) < 2 * 10 ** (-snr_db / 10)


def heard_through_noise(S, order, snr_db):
    """(frames, symbols) that begin with pilots, each frame with its own phase and offset."""
    rng = np.random.default_rng(2)
    S[:, :PILOTS] = ob.downlink_pilots(0, order, PILOTS)
    noise = rng.normal(size=(*S.shape, 2)) @ [1, 1j] * 10 ** (-snr_db / 20) / 2**0.5
    turns = rng.random((len(S), 1)) + rng.uniform(-5e-4, 5e-4, (len(S), 1)) * np.arange(S.shape[1])
    y = ((S + noise) * np.exp(2j * np.pi * turns)).reshape(-1, 1).astype(np.complex64)
    block = ob.pilot_receiver(1, order, S.shape[1], PILOTS, max_cfo=5e-4)
    return Rig(block, y).go(10_000).output().reshape(len(S), -1)


@pytest.mark.parametrize(("order", "snr_db"), [("16qam", 25), ("64qam", 30)])
def test_data_that_begin_late_in_a_frame_come_out_right(order, snr_db):
    constellation = constellation_of(order)
    labels = np.random.default_rng(1).integers(constellation.order, size=(30, 1000))
    heard = heard_through_noise(constellation.points[labels] * (np.r_[:1000] >= 700), order, snr_db)
    assert np.mean(constellation.decide(heard[:, -300:]) != labels[:, -300:]) < 0.01


@pytest.mark.parametrize("label", [0, 1, 5, 15])
@pytest.mark.parametrize("length", [100, 1000])
def test_a_run_of_one_qam_symbol_comes_out_right(label, length):
    constellation = constellation_of("16qam")
    heard = heard_through_noise(np.full((30, length), constellation.points[label]), "16qam", 19)
    assert np.mean(constellation.decide(heard) != label) < 0.01


@pytest.mark.parametrize(("order", "label", "factor"), [("16qam", 15, 0.83), ("64qam", 7, 1.15)])
def test_a_run_that_the_precoder_has_moved_keeps_its_offset(order, label, factor):
    """Overshoot moves 16-QAM's pilots outwards, and the outer points of any QAM."""
    constellation = constellation_of(order)
    point = constellation.points[label]
    moved = factor * point if factor < 1 else factor * point.real + 1j * point.imag
    heard = heard_through_noise(np.full((30, 1000), moved), order, 26)
    assert np.mean(constellation.decide(heard) != label) < 0.01


def test_a_channel_that_drifts_within_the_frame_shows_in_the_variance():
    rng, constellation = np.random.default_rng(0), constellation_of("16qam")
    S = constellation.points[rng.integers(16, size=(60, 100))]
    S[:, :PILOTS] = ob.downlink_pilots(0, "16qam", PILOTS)
    kept = np.cos(np.linspace(0, 1.1, 100))  # the rest goes to the other users' symbols
    others = rng.normal(size=(60, 100, 2)) @ [1, 1j] * 0.25 * np.sqrt(1 - kept**2)
    y = (S * kept + others + 0.01 * rng.normal(size=(60, 100, 2)) @ [1, 1j]).reshape(-1, 1)
    rig = Rig(ob.pilot_receiver(1, "16qam", 100, PILOTS), y.astype(np.complex64)).go(10_000)
    errors = np.mean(abs(rig.output().reshape(60, -1) - S[:, PILOTS:]) ** 2, axis=1)
    told = [pmt.to_python(value) for _, key, value in rig.tags() if key == "noise_variance"]
    assert np.median(np.ravel(told) / errors) > 0.3


@pytest.mark.parametrize("pilots", [4, 8])
@pytest.mark.parametrize("offset", [0.45, -0.49])
def test_an_offset_near_half_a_spacing_shifts_no_carriers(pilots, offset):
    S = np.random.default_rng(0).choice([1.0, -1.0], size=(30, 52 - pilots, 24))
    X = ob.precode_ofdm(np.eye(24)[None], S, 52, 64, 2, method="zf", pilot_carriers=pilots)
    y = np.concatenate([X[:, -16:], X], axis=1) * np.exp(2j * np.pi * offset * np.c_[:80] / 64)
    heard = ob.receive_ofdm(y.reshape(-1, 24), 52, 64, pilots, 2, prefix=16, max_cfo=0.5 / 64)
    assert np.array_equal(np.sign(heard.symbols.real), S)


@pytest.mark.parametrize(("order", "snr_db"), [("64qam", 30), ("256qam", 36)])
@pytest.mark.parametrize("pilot", [0, 2, 7])
def test_an_impulse_on_a_pilot_spoils_no_data(order, snr_db, pilot):
    y, _ = frame_of(order, 100, 30, snr_db, 5e-4)
    clean = received(y, order, 5e-4)[0]
    y[pilot] += 30
    assert abs(received(y, order, 5e-4)[0] - clean).max() < constellation_of(order).spacing / 4


def test_a_burst_on_half_of_the_pilots_spoils_no_data():
    y, _ = frame_of("16qam", 1000, 30, 25, 5e-4)
    clean = received(y, "16qam", 5e-4)[0]
    y[:4] += 10
    assert abs(received(y, "16qam", 5e-4)[0] - clean).max() < 0.15


def test_a_dc_offset_does_not_pull_the_carrier_offset_towards_0():
    rng, points = np.random.default_rng(0), constellation_of("16qam").points
    S = points[rng.integers(16, size=(20, 280, 1))]
    X = ob.precode_ofdm(np.ones((1, 1, 1)), S, 300, 512, "16qam", method="zf", pilot_carriers=20)
    y = X / X.std() * np.exp(2j * np.pi * 9e-4 * np.c_[:512]) + 1
    heard = ob.receive_ofdm(y.reshape(-1, 1), 300, 512, 20, "16qam", max_cfo=9e-4).symbols
    assert np.mean(abs(heard - S) > 0.3) < 0.15  # the carriers near DC


@pytest.mark.parametrize("leak", [2, 3, 10])
def test_a_transmitters_leaking_carrier_spoils_nothing(leak):
    rng, points = np.random.default_rng(0), constellation_of("64qam").points
    S = points[rng.integers(64, size=(10, 280, 1))]
    X = ob.precode_ofdm(np.ones((1, 1, 1)), S, 300, 512, "64qam", method="zf", pilot_carriers=20)
    y = (X / X.std() + leak) * np.exp(2j * np.pi * 4e-4 * np.c_[:512])
    heard = ob.receive_ofdm(y.reshape(-1, 1), 300, 512, 20, "64qam", max_cfo=5e-4).symbols
    assert np.mean(abs(heard - S) > 0.15) < 0.01


@pytest.mark.parametrize("above_db", [10, 20, 40])
@pytest.mark.parametrize("offset", [0, 1e-3])
def test_a_neighbour_on_the_unused_bins_does_no_harm(above_db, offset):
    rng, points = np.random.default_rng(0), constellation_of("64qam").points
    S = points[rng.integers(64, size=(30, 44, 1))]
    X = ob.precode_ofdm(np.ones((1, 1, 1)), S, 48, 64, "64qam", method="zf", pilot_carriers=4)
    neighbour = np.zeros((30, 64, 1), complex)
    neighbour[:, 26:38] = 10 ** (above_db / 20) * 1j ** rng.integers(4, size=(30, 12, 1))
    y = X / X.std() * 0.75**0.5 + np.fft.ifft(neighbour, axis=1, norm="ortho")
    y += 0.03 * gaussian(rng, *y.shape)
    heard = ob.receive_ofdm(y.reshape(-1, 1), 48, 64, 4, "64qam", max_cfo=offset)
    assert np.mean(abs(heard.symbols - S) > 0.15) < 0.002
    assert np.median(heard.variance) < 2 * 0.03**2


@pytest.mark.parametrize("length", [300, 1000])
def test_an_offset_beyond_max_cfo_is_still_found_at_a_high_snr(length):
    y, phases = frame_of("16qam", length, 20, 25, 1.5e-3)
    assert abs(received(y, "16qam", 5e-4)[0] - (y * np.exp(-1j * phases))[PILOTS:]).max() < 0.15


@pytest.mark.parametrize("cfo", [4.9e-4, 1.5e-3])
def test_an_offset_beyond_max_cfo_that_loses_frames_gets_a_warning(cfo, caplog):
    frame = frame_of(4, 1000, 1, 10, 0)[0] * np.exp(2j * np.pi * cfo * np.c_[:1000])
    received(np.tile(frame, (6, 1)), 4, 5e-4, length=1000)
    assert ("seems to be 0.0015 cycles" in caplog.text) == (cfo > 5e-4) == bool(caplog.text)


@pytest.mark.parametrize("fault", ["none", "early", "silence", "dc"])
def test_pilots_that_are_not_there_get_a_warning(fault, caplog):
    y = np.tile(frame_of(4, 100, 1, 20, 0)[0], (10, 1))
    noise = 0.2 * gaussian(np.random.default_rng(0), *y.shape)
    y = {"none": y, "early": np.roll(y, 1), "silence": 0 * y, "dc": 1 + noise}[fault]
    received(y, 4, 5e-4, length=100)
    assert ("pilots do not fit" in caplog.text) == (fault != "none")


def test_an_impulse_on_each_frames_pilots_is_not_taken_for_their_absence(caplog):
    y = np.tile(frame_of(4, 100, 1, 20, 0)[0], (10, 1))
    y[3::100] += 30
    received(y, 4, 5e-4, length=100)
    assert not caplog.text


@pytest.mark.parametrize("order", [4, 8, "16qam"])
@pytest.mark.parametrize("fault", ["none", "another user", "noise"])
def test_ofdm_pilots_that_are_not_there_get_a_warning(order, fault, caplog):
    rng, points = np.random.default_rng(0), constellation_of(order).points
    S = points[rng.integers(len(points), size=(24, 280, 2))]
    X = ob.precode_ofdm(np.eye(2)[None], S, 300, 512, order, method="zf", pilot_carriers=20)
    y = X[:, np.r_[-32:512], int(fault == "another user")] * (fault != "noise")
    y = y.reshape(-1, 1) + 0.2 * gaussian(rng, 24 * 544, 1)
    Rig(ob.ofdm_demodulator(1, 512, 300, 32, 20, order), y.astype(np.complex64)).go()
    assert ("pilots do not fit" in caplog.text) == (fault != "none")


@pytest.mark.parametrize(("max_cfo", "is_beyond"), [(1e-4, True), (0, True), (9e-4, False)])
def test_an_offset_beyond_max_cfo_gets_a_warning_in_ofdm(max_cfo, is_beyond, caplog):
    rng, points = np.random.default_rng(0), constellation_of("16qam").points
    S = points[rng.integers(16, size=(6, 280, 1))]
    X = ob.precode_ofdm(np.ones((1, 1, 1)), S, 300, 512, "16qam", method="zf", pilot_carriers=20)
    y = X.reshape(-1, 1) * np.exp(2j * np.pi * 7e-4 * np.c_[: 6 * 512])
    y += 0.1 * gaussian(rng, *y.shape)
    block = ob.ofdm_demodulator(1, 512, 300, 0, 20, "16qam", max_cfo=max_cfo)
    Rig(block, y.astype(np.complex64)).go()
    assert ("seems to be 0.0007 cycles" in caplog.text) == is_beyond


def test_two_clean_pilots_are_enough_without_an_offset():
    for seed in range(10):
        y, _ = frame_of(4, 100, 4, 12, 0)
        y += 0.1 * np.random.default_rng(seed).normal(size=(*y.shape, 2)) @ [1, 1j]
        clean = received(y, 4, 0)[0]
        y[:6] += 10
        assert abs(np.angle(np.sum(received(y, 4, 0)[0] * clean.conj(), axis=0))).max() < 0.3


def test_a_tone_spoils_only_its_own_carrier():
    rng, points = np.random.default_rng(0), constellation_of("16qam").points
    S = points[rng.integers(16, size=(5, 280, 1))]
    X = ob.precode_ofdm(np.ones((1, 1, 1)), S, 300, 512, "16qam", method="zf", pilot_carriers=20)
    X = X / X.std() + np.exp(2j * np.pi * 40 * np.arange(512) / 512)[:, None]
    y = np.concatenate([X[:, -32:], X], axis=1).reshape(-1, 1)
    heard = ob.receive_ofdm(y, 300, 512, 20, "16qam", prefix=32)[0].reshape(S.shape)
    assert np.sum(abs(heard - S) > 0.1) == 5
