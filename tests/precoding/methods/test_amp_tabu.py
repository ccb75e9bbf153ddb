"""amp-tabu and polish, against FALM and enumeration."""

import itertools

import numpy as np
import pytest
from gnuradio import onebitprecoder as ob
from gnuradio.onebitprecoder.precoding.registry import REGISTRY
from support import problem, scored, worst_margin


@pytest.mark.parametrize(
    ("effort", "at_8psk", "at_16psk"),
    [("fast", 14.3, 23.2), ("balanced", 14.15, 22.8), ("best", 13.9, 22.2)],
)
def test_snr_for_a_ber_of_1e_4(effort, at_8psk, at_16psk):
    assert scored("amp-tabu", 8, effort=effort).ber(at_8psk) < 1e-4
    assert scored("amp-tabu", 16, effort=effort).ber(at_16psk) < 1e-4


def bent(change):
    def make(seed, users, antennas, order):
        H, S = problem(seed, users, antennas, order, 30)
        return change(H, np.arange(antennas), np.random.default_rng(seed)), S

    return make


def correlated(r):
    return bent(lambda H, n, rng: H @ np.linalg.cholesky(r ** abs(n[:, None] - n)).T)


def spread(db):
    return bent(lambda H, n, rng: H * np.geomspace(1, 10 ** (-db / 20), len(H))[:, None])


def parallel(users, apart):
    return bent(lambda H, n, rng: np.r_[H[:1], H[0] + apart * H[1:users], H[users:]])


FAMILIES = {
    "rayleigh": bent(lambda H, n, rng: H),
    "correlated": correlated(0.7),
    "rician": bent(
        lambda H, n, rng: 0.45 * H + 0.9 * np.exp(2.6j * rng.uniform(-1, 1, (len(H), 1)) * n)
    ),
    "near-far": spread(15),
}


def assert_no_worse_than_falm(order, make, size, frames, **options):
    """Wherever FALM's BER is from 1e-5 to 1e-2; at the highest SNR if it never gets there."""
    falm = scored("falm", order, frames, make=make, size=size)
    ours = scored("amp-tabu", order, frames, make=make, size=size, **options)
    snrs = [x for x in range(-10, 50, 3) if 1e-5 < falm.ber(x) < 1e-2] or [50]
    for snr_db in snrs:
        assert ours.ber(snr_db) <= falm.ber(snr_db)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("size", [(4, 32), (16, 64), (40, 128), (48, 256)])
def test_balanced_is_no_worse_than_falm(family, size):
    for order in (2, 4, 8, 16, 32):
        assert_no_worse_than_falm(order, FAMILIES[family], size, 10 if size[0] == 4 else 1)


@pytest.mark.parametrize("effort", ["fast", "balanced"])
@pytest.mark.parametrize(
    ("make", "size", "order"),
    [
        (correlated(0.95), (24, 128), 4),
        (correlated(0.99), (24, 128), 4),
        (parallel(2, 0.1), (24, 128), 4),
        (parallel(8, 0.3), (24, 128), 2),
        (spread(30), (24, 128), 4),
        (FAMILIES["rayleigh"], (40, 32), 2),
    ],
    ids=["0.95", "0.99", "a close pair", "a cluster", "30 dB", "K > N"],
)
def test_hard_channels(make, size, order, effort):
    assert_no_worse_than_falm(order, make, size, 4, effort=effort)


def test_on_a_small_array_it_mostly_finds_the_optimum():
    every = np.array(list(itertools.product([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j], repeat=7)))
    found = []
    for seed in range(10):
        H, S = problem(seed, 3, 7, 8, 10)
        best = np.array([worst_margin(H, s, every, 8).max() / 14**0.5 for s in S])
        found += list(worst_margin(H, S, ob.precode(H, S, 8, "amp-tabu"), 8) > best - 1e-5)
    assert np.mean(found) > 0.7


@pytest.mark.parametrize(
    "method", [m for m in ob.METHODS if REGISTRY[m].quantised and m != "exact"]
)
def test_polish_lowers_the_ber(method):
    plain, polished = (scored(method, 8, 2, snr_db=15, polish=on).ber(15) for on in (False, True))
    assert polished < plain * (1.02 if method == "amp-tabu" else 0.9)


def test_an_unquantised_method_cannot_be_polished():
    with pytest.raises(TypeError, match="zf has no option 'polish'"):
        ob.precode(*problem(0), method="zf", polish=True)
