"""Users' functions that get each frame in one piece, and choose QAM's gain with its symbols."""

import numpy as np
import pmt
import pytest
from flowgraphs import Gate, Rig
from gnuradio import blocks, gr
from gnuradio import onebitprecoder as ob
from gnuradio.onebitprecoder.blocks.ready_link.link import Link
from gnuradio.onebitprecoder.signals import QAM
from support import gaussian, wait_until

LINK = {"order": "16qam", "users": 4, "antennas": 48, "frames": 5}


@ob.whole_frame
@ob.unquantised
def scaled_zf(H, S, per_user=False):
    """Zero forcing at exactly unit power in each frame."""
    gains = np.linalg.norm(H, axis=1) ** 8 if per_user else np.ones(1)
    X = (S * gains) @ np.linalg.pinv(H).T
    size = np.sqrt(np.mean(abs(X) ** 2) * X.shape[1])
    return X / size, gains / size


def signs_of_zf(H, S):
    X = S @ np.linalg.pinv(H).T
    return np.sign(X.real) + 1j * np.sign(X.imag)


def fitted(X, H, S):
    return np.vdot(S, X @ H.T).real / np.vdot(S, S).real


def point_of(method, snr=5, **link):
    return ob.sweep.run(ob.sweep.Scenario(method=method, snr=snr, **LINK | link)).points[0]


@pytest.mark.parametrize("per_user", [False, True])
def test_the_gain_that_it_gives_is_the_one_that_users_slice_by(per_user):
    method = (scaled_zf, {"per_user": per_user})
    assert point_of(method, snr=100)["bit_errors"] == 0
    ob.run(link := Link(method=method, snr_db=0, **LINK), max_noutput_items=17)
    errors = point_of(method, snr=0)["per_user"]["bit_errors"]
    assert link.sink.bit_errors_per_user.tolist() == errors
    assert min(errors) > 0


def test_a_gain_may_be_for_the_signs_as_returned_or_as_sent_or_be_left_out():
    @ob.whole_frame
    def with_gain(H, S, scale=1.0):
        X = signs_of_zf(H, S)
        return X, fitted(X, H, S) * scale

    as_returned = point_of(with_gain)["bit_errors"]
    assert point_of((with_gain, {"scale": 96**-0.5}))["bit_errors"] == as_returned
    left_out = point_of(ob.whole_frame(lambda H, S: signs_of_zf(H, S)))["bit_errors"]
    assert left_out == pytest.approx(as_returned, rel=0.15)
    with pytest.raises(ValueError, match="times the gain that it gives"):
        point_of((with_gain, {"scale": 1e-3}))
    with pytest.raises(ValueError, match="gain must be a real number above 0"):
        point_of((with_gain, {"scale": -1}))
    with pytest.raises(ValueError, match=r"mark it @ob.whole_frame"):
        point_of(lambda H, S: with_gain(H, S))


@pytest.mark.parametrize("chunk", [3, 100_000])
def test_the_block_gathers_from_one_channel_tag_to_the_next(chunk):
    rng, lengths = np.random.default_rng(0), []
    H, S = gaussian(rng, 3, 2, 16), QAM(16).points[rng.integers(16, size=(9100, 2))]

    @ob.whole_frame
    @ob.unquantised
    def counting(H, S):
        lengths.append(len(S))
        return scaled_zf(H, S)

    tags = [ob.channel_tag(at, own) for at, own in zip([0, 9000, 9030], H, strict=True)]
    rig = Rig(ob.precoder(2, 16, "16qam", counting), S, tags, outputs=2).go(chunk)
    assert lengths == [9000, 30, 70]
    gains = [pmt.to_double(value) for _, _, value in rig.tags("gain")]
    assert gains[1] == pytest.approx(ob.qam_gain(H[1], 16, scaled_zf, S=S[9000:9030]))
    assert np.allclose(rig.output()[9000:9030] @ H[1].T, gains[1] * S[9000:9030], atol=1e-4)
    assert (rig.output(1) > 0).all()


def test_in_ofdm_it_gets_all_symbols_of_a_frame():
    shapes = set()

    @ob.whole_frame
    @ob.unquantised
    def wideband(taps, S, carriers, fft_size):
        shapes.add(S.shape)
        spectrum = np.zeros((len(S), fft_size, taps.shape[2]), complex)
        W = np.linalg.pinv(np.fft.fft(taps, fft_size, axis=0)[carriers])
        spectrum[:, carriers] = np.einsum("cnk,tck->tcn", W, S)
        X = np.fft.ifft(spectrum, axis=1, norm="ortho")
        size = np.sqrt(np.mean(abs(X) ** 2) * X.shape[2])
        return X / size, 1 / size

    ofdm = {"fft_size": 32, "taps": 2, "frame_length": 3}
    ob.run(link := Link(method=wideband, snr_db=-2, **LINK | ofdm))
    assert link.sink.bit_errors == point_of(wideband, snr=-2, **ofdm)["bit_errors"] > 0
    assert point_of(wideband, snr=100, **ofdm)["bit_errors"] == 0
    assert shapes == {(3, 18, 4)}


class OfdmStream(gr.top_block):
    """Three frames of four OFDM symbols with 10 carriers, which a gate lets into a precoder."""

    def __init__(self, is_whole_at_first):
        super().__init__()
        self.calls = calls = []

        @ob.whole_frame
        def counting(taps, S, carriers, fft_size):
            calls.append(len(S))
            return np.full((len(S), fft_size, 4), 1 + 1j)

        self.function = counting
        tags = [ob.channel_tag(item, np.ones((1, 4))) for item in (0, 40, 80)]
        self.gate = Gate(np.ones((120, 1), np.complex64), tags)
        method = counting if is_whole_at_first else "zf"
        self.precoder = ob.ofdm_precoder(1, 4, 16, 10, 0, 2, method=method, threads=1)
        self.sink = blocks.vector_sink_c(4)
        self.connect(self.gate, self.precoder, self.sink)

    def send_up_to(self, item):
        self.gate.open_to = item
        wait_until(lambda: self.precoder.position == item)


def test_after_a_switch_inside_an_ofdm_symbol_the_later_frames_come_whole():
    top = OfdmStream(is_whole_at_first=False)
    top.start()
    try:
        top.send_up_to(13)
        top.precoder.set_method(top.function)
        for item in (*range(26, 120, 13), 120):
            top.send_up_to(item)
    finally:
        top.stop(), top.wait()
    assert top.calls[:3] == [1, 2, 4]


def test_a_pause_inside_an_ofdm_symbol_adds_no_symbol():
    top = OfdmStream(is_whole_at_first=True)
    top.precoder.patience = 0.05
    top.start()
    try:
        top.send_up_to(25)
        wait_until(lambda: len(top.sink.data()) == 2 * 16 * 4)
    finally:
        top.gate.open_to = 120
        top.wait()
    assert top.precoder.error is None
    assert len(top.sink.data()) == 12 * 16 * 4
