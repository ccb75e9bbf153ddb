"""The link, simulated from the manual's formulas. It imports nothing of the product.

It draws its own random numbers, so its figures agree with the product's only statistically.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import welch
from scipy.special import j0, logsumexp, ndtr


def gaussian(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5


def points_by_label(order):
    size = int(order[:-3])
    if order.endswith("psk"):
        n = np.arange(size)
        return np.exp(2j * np.pi * n / size)[np.argsort(n ^ n >> 1)]
    n = np.arange(round(size**0.5))
    levels = (2 * n + 1 - len(n))[np.argsort(n ^ n >> 1)]
    grid = (levels[:, None] + 1j * levels).ravel()
    return grid / np.sqrt(np.mean(abs(grid) ** 2))


@dataclass
class ReferenceLink:
    """The fields are the product's settings of the same names."""

    method: str
    order: str
    snr: float
    users: int = 3
    antennas: int = 16
    frame_length: int = 40
    csi_error: float = 0
    uplink_snr_db: float | None = None
    estimator: str | None = None
    gains_db: tuple | None = None
    doppler: float = 0
    csi_delay: int = 0
    fft_size: int | None = None
    carriers: int | None = None
    prefix: int | None = None
    taps: int | None = None

    def __post_init__(self):
        self.points, self.variance = points_by_label(self.order), 10 ** (-self.snr / 10)
        self.bits = len(self.points).bit_length() - 1
        # The flat link is OFDM with a DFT of one point.
        self.size, self.guard, self.paths = self.fft_size or 1, self.prefix or 0, self.taps or 1
        half = (self.carriers or 0) // 2
        self.bins = np.r_[-half:0, 1 : half + 1] if self.fft_size else np.array([0])
        self.samples = self.frame_length * (self.size + self.guard)
        times = np.r_[-self.csi_delay, : self.samples]
        values, vectors = np.linalg.eigh(j0(2 * np.pi * self.doppler * (times[:, None] - times)))
        self.colouring = vectors[:, values > 1e-9] * np.sqrt(values[values > 1e-9])

    def channels(self, rng):
        """The true taps at each sample, and the base station's estimate."""
        shape = (self.paths, self.users, self.antennas)
        powers = 10 ** (np.array(self.gains_db or [0] * self.users)[:, None] / 10) / self.paths
        draws = gaussian(rng, self.colouring.shape[1], *shape) * np.sqrt(powers)
        at_times = np.tensordot(self.colouring, draws, 1)
        known = (1 - self.csi_error) ** 0.5 * at_times[0]
        known += np.sqrt(self.csi_error * powers) * gaussian(rng, *shape)
        if self.uplink_snr_db is not None:
            error = 10 ** (-self.uplink_snr_db / 10) / (self.users * self.paths)
            known += error**0.5 * gaussian(rng, *shape)
            if self.estimator == "lmmse":
                known *= powers / (powers + error)
        return at_times[1:], known

    def on_carriers(self, taps):
        return np.fft.fft(taps, self.size, axis=0)[self.bins]

    def beams(self, known):
        """(C, N, K), for a mean power of 1 in each sample."""
        H = self.on_carriers(known)
        W = H.conj().swapaxes(1, 2) if self.method == "mrt" else np.linalg.pinv(H)
        return W * np.sqrt(self.size / np.sum(abs(W) ** 2))

    def send(self, W, S):
        spectrum = np.zeros((len(S), self.size, self.antennas), complex)
        spectrum[:, self.bins] = np.einsum("cnk,tck->tcn", W, S)
        X = np.fft.ifft(spectrum, axis=1, norm="ortho")
        if self.method.endswith("-ob"):
            X = (np.sign(X.real) + 1j * np.sign(X.imag)) / np.sqrt(2 * self.antennas)
        return np.concatenate([X[:, self.size - self.guard :], X], 1).reshape(-1, self.antennas)

    def spectra(self, stream):
        symbols = stream.reshape(self.frame_length, -1, stream.shape[1])[:, self.guard :]
        return np.fft.fft(symbols, axis=1, norm="ortho")

    def receive(self, rng, labels):
        """For (T, C, K) labels: the stream, the users' bins without noise, and their gains."""
        true, known = self.channels(rng)
        W = self.beams(known)
        X = self.send(W, self.points[labels])
        echoes = np.array([np.roll(X, delay, axis=0) for delay in range(self.paths)])
        Y = self.spectra(np.einsum("tlkn,ltn->tk", true, echoes))
        gains = np.einsum("ckn,cnk->k", self.on_carriers(true.mean(axis=0)), W).real / len(W)
        return X, Y, np.maximum(gains, 1e-6)

    def margins(self, Y, S, gains):
        if self.order.endswith("psk"):
            half_angle, z = np.pi / len(self.points), Y * S.conj()
            return abs(z) * np.sin(half_angle - abs(np.angle(z))) / np.sin(half_angle)
        top, half = self.points.real.max(), abs(self.points.real).min()
        distances = []
        for y, s in ((Y.real, S.real), (Y.imag, S.imag)):
            distances.append(np.where(s > top - half, np.inf, gains * (s + half) - y))
            distances.append(np.where(s < half - top, np.inf, y - gains * (s - half)))
        return np.min(distances, axis=0)

    def llrs(self, Y, noisy, S, gains):
        """With the gain and the distortion that the manual says are fitted to each frame."""
        if self.order.endswith("psk"):
            gains = np.maximum((Y * S.conj()).real.mean(axis=(0, 1)), 0)
            distortion = np.mean(abs(Y - gains * S) ** 2, axis=(0, 1))
        else:
            misses, parts = (np.array([z.real, z.imag]) for z in (Y - gains * S, S))
            is_inner = abs(parts) < 0.99 * self.points.real.max()
            distortion = 2 * np.average(misses**2, axis=(0, 1, 2), weights=is_inner)
        logs = -(abs(noisy[..., None] - gains[:, None] * self.points) ** 2)
        logs /= (distortion + self.variance)[:, None]
        ones = self.bits_of(np.arange(len(self.points))).T == 1
        by_bit = [logsumexp(logs[..., one], -1) - logsumexp(logs[..., ~one], -1) for one in ones]
        return np.stack(by_bit, axis=-1)

    def bits_of(self, labels):
        return labels[..., None] >> np.arange(self.bits)[::-1] & 1

    def frame(self, rng):
        """One frame's means, and its stream."""
        labels = rng.integers(
            len(self.points), size=(self.frame_length, len(self.bins), self.users)
        )
        X, all_bins, gains = self.receive(rng, labels)
        Y, S = all_bins[:, self.bins], self.points[labels]
        noisy = Y + self.variance**0.5 * gaussian(rng, *Y.shape)
        decided = abs(noisy[..., None] - gains[:, None] * self.points).argmin(axis=-1)
        margins = self.margins(Y, S, gains)
        worst = margins.min(axis=-1)
        edges, depths = 4, margins
        if self.order.endswith("psk"):
            edges, depths = 2, margins * np.sin(np.pi / len(self.points))
        against_sent = self.llrs(Y, noisy, S, gains) * (1 - 2 * self.bits_of(labels))
        wrong_bits = self.bits_of(decided ^ labels)
        means = {
            "ber": wrong_bits.mean(),
            "ber_of_last_user": wrong_bits[:, :, -1].mean(),
            "ser": np.mean(decided != labels),
            "sep_bound": np.minimum(edges * ndtr(-depths / (self.variance / 2) ** 0.5), 1).mean(),
            "margin_mean": worst.mean(),
            "margin_squared": np.mean(worst**2),
            "margin_negative": np.mean(worst < 0),
            "received_power": np.mean(abs(Y) ** 2),
            "rate": self.bits * (1 - np.logaddexp(0, against_sent).mean() / np.log(2)),
        }
        for where, spectra in (("antennas", self.spectra(X)), ("users", all_bins)):
            if self.fft_size:
                means[f"{where}_used"] = np.mean(abs(spectra[:, self.bins]) ** 2)
                means[f"{where}_unused"] = np.mean(abs(np.delete(spectra, self.bins, 1)) ** 2)
        return means, X

    def aclr_db(self, stream):
        frequencies, density = welch(
            stream, self.size, nperseg=32 * self.size, axis=0, return_onesided=False, detrend=False
        )
        width = np.ptp(self.bins) + 1
        own, below, above = (
            density[abs(frequencies - centre) < width / 2].mean()
            for centre in (0, -width * 10 / 9, width * 10 / 9)
        )
        return 10 * np.log10(own / max(below, above))

    def run(self, frames):
        """Each figure's values in all the frames, and the whole stream."""
        rng = np.random.default_rng(0)
        means, streams = zip(*(self.frame(rng) for _ in range(frames)), strict=True)
        by_name = {name: np.array([frame[name] for frame in means]) for name in means[0]}
        return by_name, np.concatenate(streams)
