"""The note on what a coded link loses with its pilots, against sweeps with users who are told."""

import re

import numpy as np
import pytest
from gnuradio import onebitprecoder as ob
from gnuradio.onebitprecoder.link import LinkSettings
from gnuradio.onebitprecoder.link.notes import notes_on
from gnuradio.onebitprecoder.precoding.spec import MethodSpec
from support import cli

# With so many antennas, zero forcing gives every frame nearly the same SNR.
ARRAY = {"method": "zf", "antennas": 64, "users": 8, "code_rate": 0.5}
OFDM = {"fft_size": 256, "carriers": 200}


def note_on(method="zf", **settings):
    link = LinkSettings.parse(code_rate=0.5, receiver="pilots", **settings)
    notes = notes_on(link, 1000, False, [MethodSpec.parse(method)])
    return next((note for note in notes if "users who are told" in note), None)


def loss_db(snr, frames, cfo=None, pilots=None, pilot_carriers=None, **settings):
    def needed(**receiver):
        scenario = ob.sweep.Scenario(snr=snr, frames=frames, **ARRAY, **settings, **receiver)
        points = ob.sweep.run(scenario, threads=1).points
        blers = np.array([(point["block_errors"] + 0.5) / point["blocks"] for point in points])
        assert blers[0] > 1e-2 > blers[-1]
        falling = np.minimum.accumulate(np.log(blers))
        return np.interp(-np.log(1e-2), -falling, [point["snr_db"] for point in points])

    own = needed(receiver="pilots", cfo=cfo, pilots=pilots, pilot_carriers=pilot_carriers)
    return own - needed()


@pytest.mark.parametrize(
    ("settings", "snrs"),
    [
        ({"order": 4, "pilots": 3, "cfo": 1e-4}, np.arange(-6.5, -3.4, 0.5)),
        ({"order": 4, "pilot_carriers": 4, "cfo": 1e-4} | OFDM, np.arange(-8, -4.9, 0.5)),
    ],
)
def test_the_note_gives_the_loss_and_its_remedy_works(settings, snrs):
    note = note_on(**settings)
    stated = float(re.search(r"up to about (\S+) dB more", note)[1])
    measured = loss_db(snrs.tolist(), 100, **settings)
    assert 0.5 < measured < stated + 0.3 < 2 * measured + 0.3
    remedy, target = re.search(r"With (\S+=.*), the loss would be within (\S+) dB", note).groups()
    followed = settings | {
        name: float(value) if name == "cfo" else int(value)
        for name, value in re.findall(r"(\w+)=([^,]+)", remedy)
    }
    assert loss_db(snrs[:4].tolist(), 200, **followed) < float(target)
    assert note_on(**followed) is None


def test_a_link_without_a_note_is_within_the_target():
    settings = {"order": "16qam", "frame_length": 1000, "cfo": 5e-4}
    assert note_on(**settings) is None
    assert loss_db("-2.4:0.2:-1.4", 40, **settings) < 0.3


def test_overshoot_hides_the_phase_so_the_note_depends_on_the_method():
    settings = {"order": "64qam", "frame_length": 1000, "cfo": 5e-4}
    assert note_on("zf", **settings) is None
    assert note_on("amp-tabu:effort=fast", users=16, **settings).startswith("amp-tabu")


@pytest.mark.parametrize("command", ["link", "sweep"])
def test_both_commands_print_the_note(command):
    done = cli(
        f"{command} --method zf --antennas 8 --users 2 --order 4 --code-rate 1/2 --pilots 3 "
        "--frames 1 --snr 5"
    )
    assert "the loss would be within 0.5 dB" in " ".join((done.stdout + done.stderr).split())


def test_bpsk_gets_a_note_where_its_free_quadrature_part_hides_the_phase():
    settings = {"order": 2, "antennas": 32, "users": 16, "cfo": 5e-4}
    assert note_on("zf", **settings) is None
    assert note_on("falm", **settings).startswith("falm: ")


def test_a_second_method_takes_no_note_away():
    link = LinkSettings.parse(order="16qam", code_rate=0.5, receiver="pilots", cfo=5e-4)
    alone, both = (
        notes_on(link, 1000, False, [MethodSpec.parse(name) for name in names])
        for names in (["zf"], ["zf", "zf-ob"])
    )
    assert set(alone) < set(both)


def test_pilots_that_the_method_gets_wrong_get_a_note():
    link = LinkSettings.parse(order="64qam", users=16, pilots=8)
    H = ob.draw_channels(6, users=16)
    S = np.stack([ob.downlink_pilots(user, "64qam") for user in range(16)], axis=1)
    method = "amp-tabu:effort=fast:iterations=7"
    data = link.constellation.points[np.random.default_rng(0).integers(64, size=(12, 16))]
    with pytest.warns(UserWarning, match="likely the pilots"):
        X = ob.precode(H, np.tile(np.r_[S, data], (6, 1, 1)), "64qam", method)[:, : len(S)]
    received = X @ H.swapaxes(1, 2) / np.reshape(ob.qam_gain(H, "64qam", method), (6, 1, 1))
    share = np.mean(link.constellation.decide(received) != link.constellation.decide(S))
    [note] = notes_on(link, 1000, False, [MethodSpec.parse(method)])
    assert int(re.search(r"(\d+)% of the pilots", note)[1]) == pytest.approx(100 * share, abs=8)
    assert not notes_on(link, 1000, False, [MethodSpec.parse("zf")])
