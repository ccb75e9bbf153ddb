"""Draws a true channel, and saves it as the tools of the field do.

The layouts are those of Sionna 1.2 (sionna.phy.channel), QuaDRiGa 2.6 (qd_channel's mat_save and
fr), quadriga-lib (hdf5_write_channel), DeepMIMO 3 (construct_deepmimo.py) and IEEE 802.11.
"""

from dataclasses import dataclass

import h5py
import numpy as np
from scipy.io import savemat
from support import gaussian

RATE = 15.36e6
WIFI = {64: (0, 26), 128: (1, 58), 256: (1, 122)}  # the last empty bin at DC, and the last used


@dataclass
class Truth:
    gains: np.ndarray  # (frame, user, antenna, path)
    delays: np.ndarray  # (frame, user, 1, path), in samples
    size: int
    noise: float  # its power in a measured response, over that of the weakest user
    rng: np.random.Generator

    @classmethod
    def drawn(cls, seed):
        """Axes often have equal sizes. Frames are independent, or follow a moving user."""
        rng = np.random.default_rng(seed)
        users, antennas = rng.choice([2, 4, 6]), rng.choice([8, 16])
        frames, paths = rng.choice([1, users, 6, antennas]), rng.choice([users, 6, antennas])
        delays = np.sort(rng.uniform(0, rng.choice([2, 7]), (frames, users, 1, paths)))
        gains = gaussian(rng, frames, users, antennas, paths)
        if rng.random() < 0.4:
            turns = rng.uniform(-0.05, 0.05, (users, 1, paths)) * np.c_[:frames][..., None, None]
            gains, delays = gains[0] * np.exp(2j * np.pi * turns), delays[[0] * frames]
        gains = gains * np.exp(-rng.choice([0, 0.5]) * delays)
        gains *= 1e-4 * 10 ** -rng.uniform(0, rng.choice([0, 2]), (users, 1, 1))
        return cls(gains, delays, int(rng.choice([64, 128])), rng.choice([0, 2e-3]), rng)

    def response(self, bins):
        """(frame, user, antenna, bin)."""
        turns = np.exp(-2j * np.pi / self.size * self.delays[..., None] * bins)
        return (self.gains[..., None] * turns).sum(axis=-2)

    def measured(self, bins, is_used=True):
        H = self.response(bins)
        weakest = np.mean(abs(H) ** 2, axis=(2, 3)).min()
        return H * is_used + (self.noise * weakest) ** 0.5 * gaussian(self.rng, *H.shape)

    @property
    def rising(self):
        return np.arange(self.size) - self.size // 2

    def taps(self):
        """A sinc for each path, as Sionna's cir_to_time_channel gives, but with a window."""
        lags = np.arange(-6, 15) - self.delays[..., None]
        return (self.gains[..., None] * np.sinc(lags) * np.exp(-((lags / 4) ** 2))).sum(axis=-2)

    def worst_miss(self, taps):
        """Of (frame, tap, user, antenna): the worst user's error, at the timing that suits it."""
        if (len(taps), *taps.shape[2:]) != self.gains.shape[:3]:
            return np.inf
        half = self.size * 300 // 1024
        bins = np.r_[-half:0, 1 : half + 1]
        H, wanted = np.moveaxis(np.fft.fft(taps, self.size, 1)[:, bins], 1, 3), self.response(bins)
        shifts = np.exp(2j * np.pi / self.size * np.outer(bins, np.arange(self.size)))
        match = ((H * wanted.conj()).sum(axis=2) @ shifts).real.max(axis=2)
        powers = [np.sum(abs(x) ** 2, axis=(2, 3)) for x in (H, wanted)]
        return ((sum(powers) - 2 * match) / powers[1]).max()


def _sionna(truth):
    def seven(array):
        return array[:, :, None, None]

    return {
        "a": seven(truth.gains)[..., None],
        "tau": truth.delays / RATE,
        "h_freq": seven(truth.measured(truth.rising))[..., None, :],
        "h_time": seven(truth.taps())[..., None, :],
    }


def sionna_paths(truth):
    arrays = _sionna(truth)
    np.savez("h.npz", a=arrays["a"], tau=arrays["tau"])
    return "h.npz"


def sionna_response(truth):
    np.save("h.npy", _sionna(truth)["h_freq"])
    return "h.npy"


def sionna_taps(truth):
    np.save("h.npy", _sionna(truth)["h_time"])
    return "h.npy"


def sionna_beside_tau(truth):
    arrays = _sionna(truth)
    np.savez("h.npz", H=arrays[truth.rng.choice(["h_freq", "h_time"])], tau=arrays["tau"])
    return "h.npz"


def sionna_together(truth):
    np.savez("h.npz", **_sionna(truth))
    return "h.npz"


def _as_matlab(array):
    while array.ndim > 2 and array.shape[-1] == 1:
        array = array[..., 0]
    return array


def quadriga_mat(truth):
    users = truth.gains.shape[1]
    variables = {"ChannelDims": [users, 1, 1, 1], "Order": np.zeros(65535, np.uint16)}
    is_individual = truth.rng.random() < 0.5
    for user in range(users):
        gains = np.moveaxis(truth.gains[:, user], 0, 2)[None]
        delays = truth.delays[:, user, 0].T / RATE
        delays = np.broadcast_to(delays, gains.shape) if is_individual else delays
        fields = {"Coeffs": _as_matlab(gains), "Delays": _as_matlab(delays), "Name": "Tx1_Rx1"}
        fields |= {"IndividualDelays": is_individual, "rx_position": np.ones((3, 1))}
        variables |= {f"channel_{user + 1:05}_{name}": x for name, x in fields.items()}
    savemat("h.mat", variables)
    return "h.mat"


def quadriga_hdf5(truth):
    frames, users = truth.gains.shape[:2]
    with h5py.File("h.h5", "w") as file:
        file["ChannelDims"], file["Order"] = [users, 1, 1, 1], np.arange(users) + 1
        for frame, user in np.ndindex(frames, users):
            group = f"channel_{user + 1}" + (f"/Snap_{frame}" if frames > 1 else "")
            gains = truth.gains[frame, user].T[..., None]
            file[f"{group}/coeff_re"], file[f"{group}/coeff_im"] = gains.real, gains.imag
            file[f"{group}/delay"] = truth.delays[frame, user].T[..., None] / RATE
    return "h.h5"


def deepmimo(truth):
    """It has one frame, and its subcarriers rise from the band's lower edge."""
    truth.gains, truth.delays = truth.gains[:1], truth.delays[:1]
    H = truth.response(truth.rising)[0, :, None]
    if truth.rng.random() < 0.5:
        np.save("h.npy", H)
        return "h.npy"
    cells = np.empty((1, len(H)), object)
    cells[0] = [{"channel": channel, "loc": np.ones(3)} for channel in H]
    savemat("h.mat", {"DeepMIMO_dataset": {"user": cells}})
    return "h.mat"


def wifi(truth):
    """(packet, subcarrier, receiver, transmitter), with guards, or trimmed to the used bins."""
    dc, edge = WIFI[truth.size]
    kind = truth.rng.choice(["rising", "dft", "with DC", "without DC"][: 3 if dc else 4])
    bins = np.fft.ifftshift(truth.rising) if kind == "dft" else truth.rising
    bins = {"with DC": np.r_[-edge : edge + 1], "without DC": np.r_[-edge:0, 1 : edge + 1]}.get(
        kind, bins
    )
    H = truth.measured(bins, (dc < abs(bins)) & (abs(bins) <= edge))
    np.save("h.npy", H.transpose(0, 3, 1, 2))
    return "h.npy"


def matlab(truth):
    """A response or taps, with the axes in any order."""
    H = truth.measured(truth.rising) if truth.rng.random() < 0.5 else truth.taps()
    savemat("h.mat", {"H": _as_matlab(H.transpose(truth.rng.permutation(4))), "fc": 3.5e9})
    return "h.mat"


SAVERS = [
    *(sionna_paths, sionna_response, sionna_taps, sionna_beside_tau, sionna_together),
    *(quadriga_mat, quadriga_hdf5, deepmimo, wifi, matlab),
]
