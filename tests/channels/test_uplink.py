"""Uplink pilots that come late, between samples, through echoes, and with samples lost."""

import numpy as np
import pmt
import pytest
from flowgraphs import Gate, source, tag
from gnuradio import blocks, gr
from gnuradio import onebitprecoder as ob
from support import gaussian, wait_until


def delayed(samples, delay):
    """By a long windowed sinc, as a radio's filters would."""
    t = np.arange(-60, 61 + int(delay))
    kernel = np.sinc(t - delay) * np.exp(-(((t - delay) / 30) ** 2))
    return np.convolve(samples, kernel)[60 : 60 + len(samples)]


def heard(pilots, taps, delays, period, periods=1, noise=1e-3, seed=0):
    sent = np.tile(np.pad(pilots, ((0, period - len(pilots)), (0, 0))), (periods, 1))
    samples = noise * gaussian(np.random.default_rng(seed), len(sent), taps.shape[2])
    for lag, H in enumerate(taps):
        samples += (
            np.array([delayed(x, d + lag) for x, d in zip(sent.T, delays, strict=True)]).T @ H
        )
    return samples


def estimates(estimator, samples, shape, tags=()):
    top, store = gr.top_block(), blocks.message_debug()
    top.connect(source(samples, tags), estimator)
    top.msg_connect(estimator, "channel", store, "store")
    ob.run(top)
    found = [store.get_message(i) for i in range(store.num_messages())]
    return np.array([ob.read_channel(m, *shape[1:]).reshape(shape) for m in found])


def time_tag(item, seconds):
    return tag(item, "rx_time", pmt.make_tuple(pmt.from_uint64(3), pmt.from_double(seconds)))


@pytest.mark.parametrize("delays", [[0, 0, 0], [1, 150, 46], [0.5, 149.7, 82.25]])
@pytest.mark.parametrize("antennas", [1, 16])
def test_each_users_delay_and_channel_are_found(delays, antennas):
    H = gaussian(np.random.default_rng(1), 1, 3, antennas)
    pilots = ob.uplink_pilots(3, 64, max_delay=150)
    assert np.allclose(abs(pilots), 1)
    estimator = ob.channel_estimator(3, antennas, 64, period=1500, max_delay=150)
    found = estimates(estimator, heard(pilots, H, delays, 1500, 2), H.shape)
    assert len(found) == 2
    assert abs(found - H).max() < 0.01
    assert estimator.delays == pytest.approx(delays, abs=0.01)


@pytest.mark.parametrize("delays", [[0, 70], [70, 70], [40, 0]])
def test_pilots_that_come_too_late_or_never_give_no_estimate(delays):
    H, pilots = gaussian(np.random.default_rng(1), 1, 2, 8), ob.uplink_pilots(2, max_delay=20)
    for samples in (heard(pilots, H, delays, 600), heard(0 * pilots, H, delays, 600)):
        estimator = ob.channel_estimator(2, 8, period=600, max_delay=20)
        assert not len(estimates(estimator, samples, H.shape))


@pytest.mark.parametrize(("max_delay", "delays"), [(0, [0, 0]), (30, [7, 21.4])])
def test_the_error_of_taps_is_that_of_theory(max_delay, delays):
    taps = gaussian(np.random.default_rng(2), 4, 2, 32)
    pilots = ob.uplink_pilots(2, 200, max_delay, taps=4)
    estimator = ob.channel_estimator(2, 32, 200, period=400, max_delay=max_delay, taps=4)
    found = estimates(estimator, heard(pilots, taps, delays, 400, 10, noise=0.5), taps.shape)
    assert np.mean(abs(found - taps) ** 2) == pytest.approx(
        0.25 / 200, rel=0.3 if max_delay else 0.1
    )


@pytest.mark.parametrize("estimator", ["ls", "lmmse"])
def test_the_links_estimates_of_taps_have_the_error_of_theory(estimator):
    link = {"users": 4, "antennas": 32, "fft_size": 64, "taps": 4, "uplink_snr_db": -3}
    true = ob.draw_channels(40, estimator=estimator, **link)
    known = ob.draw_channels(40, estimator=estimator, known=True, **link)
    error = 10**0.3 / 16
    expected = error if estimator == "ls" else 1 / (1 / error + 4)
    assert np.mean(abs(known - true) ** 2) == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("max_delay", [0, 40])
@pytest.mark.parametrize(("at", "lost", "count"), [(1500, 364, 6), (1010, 5, 5), (2900, 150, 5)])
def test_an_overflow_loses_at_most_one_estimate(max_delay, at, lost, count):
    H, pilots = gaussian(np.random.default_rng(3), 1, 2, 8), ob.uplink_pilots(2, 64, max_delay)
    samples = heard(pilots, H, [max_delay / 3] * 2, 1000, 6)
    samples = np.delete(samples, np.s_[at : at + lost], axis=0)
    tags = [
        tag(0, "rx_rate", pmt.from_double(2e5)),
        time_tag(0, 0),
        time_tag(at, (at + lost) / 2e5),
    ]
    estimator = ob.channel_estimator(2, 8, 64, period=1000, max_delay=max_delay)
    found = estimates(estimator, samples, H.shape, tags)
    assert len(found) == count
    assert abs(found - H).max() < 0.01


@pytest.mark.parametrize(("ratio", "sample_rate"), [(1.0016, 2e5), (0.9984, 2e5), (1.0002, None)])
def test_a_rate_that_is_not_exact_is_followed(ratio, sample_rate):
    H, pilots = gaussian(np.random.default_rng(4), 1, 2, 4), ob.uplink_pilots(2, max_delay=4)
    exact = heard(pilots, H, [1, 3], 4000, 30)
    times = np.arange(int(len(exact) * ratio) - 50) / ratio
    nearby = np.rint(times).astype(int)[:, None] + np.arange(-24, 25)
    distances = times[:, None] - nearby
    weights = np.sinc(distances) * np.exp(-((distances / 12) ** 2))
    samples = np.einsum("tj,tjn->tn", weights, exact[nearby % len(exact)])
    tags = [tag(0, "rx_rate", pmt.from_double(2e5 * ratio)), time_tag(0, 0)]
    estimator = ob.channel_estimator(2, 4, period=4000, max_delay=4, sample_rate=sample_rate)
    found = estimates(estimator, samples, H.shape, tags)
    assert len(found) == 30
    assert abs(found - H).max() < 0.06


@pytest.mark.parametrize("taps", [1, 3])
@pytest.mark.parametrize("antennas", [2, 16])
@pytest.mark.parametrize("fault", ["silence", "late", "early", "half"])
def test_without_max_delay_only_pilots_that_are_there_give_an_estimate(fault, antennas, taps):
    H = np.exp(2j * np.pi * np.random.default_rng(5).random((taps, 2, antennas)))
    pilots = ob.uplink_pilots(2, 64, taps=taps)
    samples = heard(pilots, H, [0, 0], 200, 3, noise=0.1)
    middle, noise = samples[200:400], 0.1 * gaussian(np.random.default_rng(6), 200, antennas)
    middle[:] = {
        "silence": noise,
        "late": np.roll(middle, taps, axis=0),
        "early": np.roll(middle, -5, axis=0),
        "half": np.r_[middle[:32], noise[32:]],
    }[fault]
    found = estimates(
        ob.channel_estimator(2, antennas, 64, period=200, taps=taps), samples, H.shape
    )
    assert len(found) == 2
    assert abs(found - H).max() < 0.06


@pytest.mark.parametrize("max_delay", [0, 20])
def test_a_user_who_is_not_heard_keeps_its_last_channel(max_delay, caplog):
    H, pilots = gaussian(np.random.default_rng(7), 1, 3, 8), ob.uplink_pilots(3, 64, max_delay)
    senders = [[1, 1, 0], [1, 1, 1], [0, 1, 1]]
    samples = [heard(pilots * each, H, [0] * 3, 500, noise=0.05) for each in senders]
    estimator = ob.channel_estimator(3, 8, 64, period=500, max_delay=max_delay)
    found = estimates(estimator, np.concatenate(samples), H.shape)
    assert not found[0, 0, 2].any()
    assert abs(found[1:] - H).max() < 0.03
    assert "user 0's pilots" in caplog.text


@pytest.mark.parametrize("fault", ["an early overflow", "a clock that is set back"])
def test_no_estimate_comes_from_before_the_start_time_or_from_a_wrong_clock(fault):
    H, pilots = gaussian(np.random.default_rng(8), 1, 2, 4), ob.uplink_pilots(2)
    samples = np.r_[gaussian(np.random.default_rng(9), 5000, 4), heard(pilots, H, [0, 0], 1000, 4)]
    tags = [time_tag(0, 0.5), time_tag(6500, 0.1)]
    if fault == "an early overflow":
        samples, tags[1] = np.delete(samples, np.s_[700:1000], axis=0), time_tag(700, 0.505)
    estimator = ob.channel_estimator(2, 4, period=1000, sample_rate=2e5, start_time=3.525)
    found = estimates(estimator, samples, H.shape, tags)
    assert len(found) == 4
    assert abs(found - H).max() < 0.01


def test_after_an_unlock_it_goes_on_if_the_radios_time_shows_no_loss():
    H, pilots = gaussian(np.random.default_rng(8), 1, 2, 4), ob.uplink_pilots(2, 16)
    samples, tags = heard(pilots, H, [0, 0], 1000, 6), [time_tag(0, 0), time_tag(3500, 3500 / 2e5)]
    top, store, gate = gr.top_block(), blocks.message_debug(), Gate(samples, tags, open_to=1500)
    top.connect(gate, estimator := ob.channel_estimator(2, 4, 16, period=1000, sample_rate=2e5))
    top.msg_connect(estimator, "channel", store, "store")
    top.start()
    try:
        wait_until(lambda: estimator.position == 1500 and store.num_messages() == 2)
        top.lock(), top.unlock()
        gate.open_to = len(samples)
        wait_until(lambda: store.num_messages() == 4, 10)
    finally:
        top.stop(), top.wait()
    assert abs(ob.read_channel(store.get_message(3), 2) - H).max() < 0.01


@pytest.mark.parametrize("max_delay", [0, 8])
@pytest.mark.parametrize("kept", [0.5, 0.7, 1])
def test_pilots_that_stop_early_give_no_estimate(max_delay, kept):
    H, pilots = gaussian(np.random.default_rng(1), 1, 4, 8), ob.uplink_pilots(4, 64, max_delay)
    pilots[round(kept * len(pilots)) :] = 0
    estimator = ob.channel_estimator(4, 8, 64, period=500, max_delay=max_delay)
    found = estimates(estimator, heard(pilots, H, [0] * 4, 500, noise=0.1), H.shape)
    assert len(found) == (kept == 1)


@pytest.mark.parametrize("shift", [1, -1])
def test_pilots_at_the_wrong_time_are_noticed_though_the_outer_users_are_weak(shift):
    H = gaussian(np.random.default_rng(1), 1, 4, 16) * [[0.1], [1], [1], [0.1]]
    samples = np.roll(heard(ob.uplink_pilots(4, 64), H, [0] * 4, 64, noise=0.01), shift, axis=0)
    assert not len(estimates(ob.channel_estimator(4, 16, 64), samples, H.shape))


@pytest.mark.parametrize("keywords", [{}, {"pilot_length": 8, "snr_db": -5}])
def test_it_says_when_it_cannot_tell_pilots_from_noise(keywords, caplog):
    ob.channel_estimator(4, 8, 64, snr_db=0)
    assert not caplog.text
    ob.channel_estimator(4, 8, **keywords)
    assert "too few to tell from noise" in caplog.text


@pytest.mark.parametrize(
    ("users", "length", "max_delay"), [(8, 16, 0), (4, 8, 0), (1, 8, 0), (4, None, 10)]
)
def test_data_at_the_pilots_time_give_no_estimate(users, length, max_delay):
    rng, period = np.random.default_rng(1), len(ob.uplink_pilots(users, length, max_delay))
    H, data = gaussian(rng, users, 64), 1j ** rng.integers(4, size=(40 * period, users))
    samples = data @ H + 0.1 * gaussian(rng, len(data), 64)
    estimator = ob.channel_estimator(users, 64, length, max_delay=max_delay)
    assert not len(estimates(estimator, samples, (1, users, 64)))


def test_late_pilots_are_noticed_with_a_single_spare_shift():
    H = gaussian(np.random.default_rng(1), 1, 8, 64) * np.c_[[0.5, 1, 1, 1, 1, 1, 1, 0.5]]
    for delay in (0, 1):
        samples = heard(ob.uplink_pilots(8, 9), H, [delay] * 8, 9, noise=0.1)
        assert len(estimates(ob.channel_estimator(8, 64, 9), samples, H.shape)) == 1 - delay


@pytest.mark.parametrize("delay", [0, 0.05])
def test_a_strong_users_leak_gives_an_estimate_and_a_warning(delay, caplog):
    H = gaussian(np.random.default_rng(1), 1, 4, 32) * np.c_[[10, 1, 1, 1]]
    samples = heard(ob.uplink_pilots(4, 64), H, [delay] * 4, 64, noise=0.1)
    [found] = estimates(ob.channel_estimator(4, 32, 64), samples, H.shape)
    assert np.linalg.norm(found - H) < 0.1 * np.linalg.norm(H)
    assert ("is rough" in caplog.text) == (delay > 0)


@pytest.mark.parametrize(
    ("length", "max_delay", "taps"), [(16, 0, 1), (None, 20, 1), (None, 20, 4)]
)
@pytest.mark.parametrize("antennas", [8, 32])
def test_a_slip_inside_the_pilots_gives_no_wrong_channel_without_a_warning(
    length, max_delay, taps, antennas, caplog
):
    pilots = ob.uplink_pilots(4, length, max_delay, taps)
    H = gaussian(np.random.default_rng(1), taps, 4, antennas)
    samples = heard(pilots, H, [max_delay // 3] * 4, 600, noise=0.03)
    for at in [599, *np.linspace(0.2, 0.8, 7) * len(pilots)]:
        caplog.clear()
        estimator = ob.channel_estimator(
            4, antennas, length, period=600, max_delay=max_delay, taps=taps
        )
        found = estimates(estimator, np.delete(samples, int(at), axis=0), H.shape)
        is_right = len(found) == 1 and np.linalg.norm(found - H) < 0.1 * np.linalg.norm(H)
        assert (is_right and not caplog.text) if at == 599 else (is_right or caplog.text)


@pytest.mark.parametrize("snr_db", [None, 20])
@pytest.mark.parametrize("damage", ["none", "tone", "impulse", "clipping"])
def test_damage_that_looks_like_noise_gets_a_warning(damage, snr_db, caplog):
    rng = np.random.default_rng(1)
    H = gaussian(rng, 1, 4, 16)
    samples = heard(ob.uplink_pilots(4, 16), H, [0] * 4, 16, noise=0.1)
    if damage == "tone":
        samples += np.exp(0.9j * np.arange(16))[:, None] * gaussian(rng, 16)
    if damage == "impulse":
        samples[5] += 4 * gaussian(rng, 16)
    if damage == "clipping":
        samples = samples.real.clip(-2, 2) + 1j * samples.imag.clip(-2, 2)
    estimates(ob.channel_estimator(4, 16, 16, snr_db=snr_db), samples, H.shape)
    assert bool(caplog.text) == (damage != "none")


@pytest.mark.parametrize("is_silent", [False, True])
def test_a_user_who_may_be_only_its_neighbours_echo_gets_a_warning(is_silent, caplog):
    rng = np.random.default_rng(1)
    pilots = ob.uplink_pilots(4, 64) * [1, not is_silent, 1, 1]
    echoes = np.roll(pilots, 1, axis=0) @ gaussian(rng, 4, 16)
    samples = pilots @ gaussian(rng, 4, 16) + 0.03 * echoes + 0.01 * gaussian(rng, 64, 16)
    estimates(ob.channel_estimator(4, 16, 64), samples, (1, 4, 16))
    assert ("user 1 is over 20 dB weaker than user 0" in caplog.text) == is_silent


@pytest.mark.parametrize("offset", [3e-4, 1e-3])
def test_a_neighbours_leak_is_not_taken_for_a_silent_user(offset, caplog):
    rng = np.random.default_rng(1)
    H, turns = gaussian(rng, 4, 16), np.outer(np.arange(64), [1, -1, 0, 1]) * offset
    pilots = ob.uplink_pilots(4, 64) * np.exp(2j * np.pi * turns)
    samples = np.r_[pilots @ H, pilots * [1, 1, 0, 1] @ H] + 0.05 * gaussian(rng, 128, 16)
    found = estimates(ob.channel_estimator(4, 16, 64), samples, (1, 4, 16))
    assert np.array_equal(found[0][0, 2], found[-1][0, 2])
    assert "item 64" in caplog.text


@pytest.mark.parametrize("length", [32, 64])
@pytest.mark.parametrize("fault", ["none", "an echo", "one user stops", "one radio is late"])
def test_damage_to_one_of_many_users_gets_a_warning(fault, length, caplog):
    rng = np.random.default_rng(1)
    H, pilots = gaussian(rng, 24, 128), ob.uplink_pilots(24, length)
    pilots[length // 2 :, 1] *= fault != "one user stops"
    samples = pilots @ H
    if fault == "an echo":
        samples[1:] += 0.2 * pilots[:-1] @ gaussian(rng, 24, 128)
    if fault == "one radio is late":
        samples[1:, :4] = samples[:-1, :4].copy()
    samples += 0.1 * gaussian(rng, length, 128)
    estimates(ob.channel_estimator(24, 128, length, snr_db=20), samples, (1, 24, 128))
    assert bool(caplog.text) == (fault != "none")


@pytest.mark.parametrize("fault", ["none", "a slip", "one user stops"])
def test_damage_that_the_taps_could_absorb_gets_a_warning(fault, caplog):
    pilots = ob.uplink_pilots(4, None, 150, 8)
    pilots[len(pilots) // 2 :, 1] *= fault != "one user stops"
    H = gaussian(np.random.default_rng(1), 8, 4, 16) / 8**0.5
    samples = heard(pilots, H, [40] * 4, 1500, noise=0.5)
    samples = np.delete(samples, len(pilots) // 2 if fault == "a slip" else -1, axis=0)
    estimates(ob.channel_estimator(4, 16, period=1500, max_delay=150, taps=8), samples, H.shape)
    assert bool(caplog.text) == (fault != "none")


def test_noise_that_was_foreseen_gets_no_warning(caplog):
    H = gaussian(np.random.default_rng(1), 1, 4, 32)
    samples = heard(ob.uplink_pilots(4, 16), H, [0] * 4, 16, noise=1)
    assert len(estimates(ob.channel_estimator(4, 32, 16, snr_db=0), samples, H.shape)) == 1
    assert not caplog.text


def test_each_outage_and_overflow_is_counted_in_the_warnings(caplog):
    H = gaussian(np.random.default_rng(1), 1, 4, 8)
    samples = heard(ob.uplink_pilots(4, 32), H, [0] * 4, 100, 6, noise=0.03)
    samples[100:200] = samples[300:400] = 0
    estimator = ob.channel_estimator(4, 8, 32, period=100, sample_rate=1e3)
    assert len(estimates(estimator, samples, H.shape, [time_tag(0, 0), time_tag(450, 0.55)])) == 4
    assert "2 times so far" in caplog.text
    assert "lost samples" in caplog.text


def test_a_silent_user_gets_no_noise_as_its_channel_at_a_low_snr():
    H = gaussian(np.random.default_rng(1), 1, 4, 16) * np.c_[[1, 1, 0, 1]]
    samples = heard(ob.uplink_pilots(4, 8), H, [0] * 4, 8, 12, noise=1)
    found = estimates(ob.channel_estimator(4, 16, 8), samples, H.shape)
    assert len(found) > 8
    assert not found[:, 0, 2].any()


@pytest.mark.parametrize("delay", [0, 2, 140, 150])
def test_a_neighbours_side_lobes_do_not_pass_for_a_silent_user(delay, caplog):
    H = gaussian(np.random.default_rng(1), 1, 4, 16) * np.c_[[1, 0, 1, 1]]
    samples = heard(ob.uplink_pilots(4, None, 150), H, [delay] * 4, 1200, noise=0.03)
    [found] = estimates(ob.channel_estimator(4, 16, period=1200, max_delay=150), samples, H.shape)
    assert not found[0, 1].any()
    assert "user 1's pilots" in caplog.text
