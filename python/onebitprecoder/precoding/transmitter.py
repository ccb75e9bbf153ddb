"""A precoder that has been prepared for the channels of some frames."""

import math
import warnings
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..bindings import native
from ..signals.analysis import noise_variance
from ..signals.ofdm import OfdmGrid
from . import frame_gain, gain, ofdm_layout, true_gain
from .answers import AnsweringSolver, Answers
from .methods.helpers.polish import polish
from .precoder import Precoder
from .problem import Problem, Solver, Unscaled
from .user.function import UserMethod
from .vector_cache import VectorCache


def frames_per_batch(users: int, antennas: int) -> int:
    """How many channels to prepare in one go: enough to hide Python, few enough for the cache."""
    return max(2**18 // (users * max(users, antennas)), 1)


def transmitter_for(precoder: Precoder, H: np.ndarray) -> "Transmitter":
    """H is finite, and (F, K, N); in OFDM it is (F, L, K, N)."""
    if precoder.grid:
        return OfdmTransmitter(precoder, H, precoder.grid)
    return Transmitter(precoder, H)


class Transmitter:
    """It scales the problem for the method, and what the method returns for the DACs.

    Its methods may raise FrameError.
    """

    latest: Answers  # those of the latest send(), before the DACs

    def __init__(self, precoder: Precoder, H: np.ndarray) -> None:
        self.precoder = precoder
        self.H = H
        stacked_taps = H.reshape(len(H), -1, H.shape[-1])
        tap_count = stacked_taps.shape[1] // H.shape[-2]
        scaled, self._scales = native.normalise(stacked_taps)
        if tap_count > 1:  # it is their sum that has unit power
            scaled = scaled * np.float32(tap_count**-0.5)
            self._scales = self._scales * tap_count**0.5
        if precoder.grid and tap_count > 1:
            amplitudes = ofdm_layout.amplitudes_on_carriers(scaled, tap_count, precoder.grid)
            scaled = scaled / amplitudes[:, None, None].astype(np.float32)
            self._scales = self._scales * amplitudes
        self.problem = Problem(
            H=scaled,
            constellation=precoder.constellation,
            execution=precoder.execution,
            phases=precoder.phases,
            grid=precoder.grid,
            tap_count=tap_count,
            unscaled=Unscaled(stacked_taps, precoder.snr_db, precoder.power),
        )
        if precoder.method.needs_snr and precoder.snr_db is not None:
            self.problem = replace(self.problem, noise=self._design_noise(precoder.snr_db))

    def _design_noise(self, snr_db: float) -> np.ndarray:
        """The noise variance that the method designs for in each frame, on the problem's scale."""
        least_noise = self.precoder.method.least_noise
        least = least_noise(self.problem, self.precoder.options) if least_noise else 0
        with np.errstate(over="ignore"):
            return (noise_variance(snr_db) / self._scales / self._scales).clip(least, 1e30)

    def sends_the_same_as(self, other: "Transmitter") -> bool:
        """Whether the two, which differ in their SNR alone, are sure to give the same vectors."""
        if self.problem.noise is None or other.problem.noise is None:
            return True
        has_noise_floor = self.precoder.method.least_noise is not None
        return has_noise_floor and np.array_equal(self.problem.noise, other.problem.noise)

    @cached_property
    def prepared(self) -> tuple[Problem, Solver | AnsweringSolver]:
        """The problem with its gains, and the method's solver."""
        method, options, problem = self.precoder.method, self.precoder.options, self.problem
        if problem.constellation.modulation != "qam":
            return problem, method.prepare(problem, **options)
        if self.precoder.chooses_gain_with_symbols:
            return problem, method.prepare(problem, **options)
        if method.target_gains:
            backoff_db = self.precoder.backoff_db
            if method.own_backoff_db:
                backoff_db += method.own_backoff_db(problem, options)
            gains = method.target_gains(problem) * 10 ** (-backoff_db / 20)
            problem = replace(problem, gains=gains)
            return problem, method.prepare(problem, **options)
        solve = method.prepare(replace(problem, gains=np.ones(problem.frame_count)), **options)
        return replace(problem, gains=gain.measured(problem, partial(self._try, solve))), solve

    def _try(
        self, solve: Solver | AnsweringSolver, S: np.ndarray, frames: np.ndarray
    ) -> np.ndarray:
        """What the DACs would send for some trial vectors, at P = 1."""
        answers = Answers.of(solve(_idle_if_unreachable(self.problem, S, frames), frames))
        return self._through_dacs(answers.X, 1.0)

    @cached_property
    def gains(self) -> np.ndarray:
        """(F, 1), or (F, K) if they differ. A QAM user expects gain * s; for PSK they are 1.

        Those of a whole-frame function are known only after send().
        """
        if self.problem.constellation.modulation != "qam":
            return np.ones((len(self.H), 1), np.float32)
        problem, _ = self.prepared
        if problem.gains is None:
            raise ValueError(
                f"{self.precoder.method.name} chooses its gain with the symbols; give those as S="
            )
        return self._unscaled(problem.gains[:, None])

    def told_gains(self, true: np.ndarray | None, frames: np.ndarray) -> np.ndarray:
        """The gains that the users really get in some frames: a row of 1 or K for each frame.

        `true` has the channel that the signal meets in each of those frames, with the axes of H.
        None says that it is the known one.
        """
        gains = self.gains[frames]
        if true is None or not self.problem.constellation.needs_gain:
            return gains
        as_taps = (len(frames), -1, self.problem.users, self.problem.antennas)
        true, known = true.reshape(as_taps), self.H[frames].reshape(as_taps)
        beams = self._beams(max(true.shape[1], known.shape[1]))[frames]
        shares = true_gain.shares(beams, true, known)
        return (gains * shares).clip(1e-37, 1e37).astype(np.float32)

    def _beams(self, taps: int) -> np.ndarray:
        if not self._has_measured_gain:
            return true_gain.zero_forcing_beams(self.problem, taps)
        _, solve = self.prepared
        return true_gain.measured_beams(self.problem, partial(self._try, solve), taps)

    def _unscaled(self, gains: np.ndarray) -> np.ndarray:
        gains = gains * self._scales[:, None] * math.sqrt(self.precoder.power)
        return gains.clip(1e-37, 1e37).astype(np.float32)

    @property
    def _has_measured_gain(self) -> bool:
        method = self.precoder.method
        has_own_gain = method.target_gains or method.whole_frame
        return self.problem.constellation.needs_gain and not has_own_gain

    @cached_property
    def _solver(self) -> AnsweringSolver:
        precoder = self.precoder
        problem, method_solver = self.prepared
        # The solver must not hold `self`, or its arrays would live until a garbage collection.
        fills_idle = self._has_measured_gain and precoder.method.quantised

        def solve(S: np.ndarray, frames: np.ndarray) -> Answers:
            S = problem.constellation.snapped(S)
            if fills_idle:
                S = gain.with_idle_filled(problem.constellation, S, problem.grid)
            S = _idle_if_unreachable(problem, S, frames)
            answers = Answers.of(method_solver(S, frames))
            if precoder.polish:
                return answers._replace(X=polish(problem, S, frames, answers.X))
            return answers

        is_slow = precoder.method.iterative or precoder.polish
        if is_slow and not precoder.grid and not isinstance(precoder.method, UserMethod):
            return VectorCache(solve, problem.users, problem.antennas)
        return solve

    def _through_dacs(self, X: np.ndarray, power: float) -> np.ndarray:
        if not self.precoder.method.quantised:
            return X * np.float32(math.sqrt(power))
        level = math.sqrt(power / (2 * self.problem.antennas))
        return native.quantise(X, level, self.precoder.phases)

    def send(self, S: np.ndarray, frames: np.ndarray) -> np.ndarray:
        """(T, N) transmit vectors, for finite (T, K) symbols and the frame of each."""
        if self.problem.constellation.modulation == "psk":
            _warn_of_amplitudes(S[:16, :4096])
        S = as_complex64(S)
        self.latest = self._solver(S, frames)
        X = self.latest.X
        if self.precoder.chooses_gain_with_symbols:
            at_unit_power = self._through_dacs(X, 1.0)
            gains = frame_gain.settled(self.problem, self._scales, S, frames, at_unit_power)
            self.gains = self._unscaled(gains)
        return self._through_dacs(X, self.precoder.power)

    def worst_margins(self, S: np.ndarray, frames: np.ndarray, X: np.ndarray) -> np.ndarray:
        """Of each vector, on the known channels."""
        constellation, received = self.problem.constellation, self.receptions(frames, X)
        if constellation.modulation == "psk":
            return native.worst_margins(received, S, constellation.order)
        return constellation.margins(received, S, self.gains[frames]).min(axis=1)

    def receptions(self, frames: np.ndarray, X: np.ndarray) -> np.ndarray:
        """(T, K), without noise and on the known channels, of what send() gave for these frames."""
        return native.multiply(self.H, X, frames, self.problem.execution)


class OfdmTransmitter(Transmitter):
    """It takes a vector of symbols for each carrier, and gives one of samples for each time."""

    def __init__(self, precoder: Precoder, taps: np.ndarray, grid: OfdmGrid) -> None:
        super().__init__(precoder, taps)
        self.grid = grid

    def send(self, S: np.ndarray, frames: np.ndarray) -> np.ndarray:
        """From (T C, K) to (T (prefix + fft_size), N)."""
        grid, S = self.grid, as_complex64(S)
        self.problem.constellation.snapped(S)  # once packed, an error could not name the user
        vectors = ofdm_layout.pack_symbols(S.reshape(-1, grid.carriers, S.shape[1]))
        X = super().send(vectors, frames[:: grid.carriers])
        return grid.add_prefix(ofdm_layout.unpack_samples(X, grid))

    def receptions(self, frames: np.ndarray, X: np.ndarray) -> np.ndarray:
        """(T C, K), on the carriers."""
        grid = self.grid
        samples = X.reshape(-1, grid.length, X.shape[1])[:, grid.prefix :]
        received = ofdm_layout.receptions(self.problem, grid, samples, frames[:: grid.carriers])
        return received.reshape(len(frames), -1) * self._scales[frames, None]


def _idle_if_unreachable(problem: Problem, S: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Nothing reaches a user whose channel is 0, and trying would cost the others."""
    if problem.reachable.all():
        return S
    symbols_per_user = S.shape[1] // problem.users  # more than one in OFDM
    reachable = problem.reachable[frames].repeat(symbols_per_user, axis=1)
    return np.where(reachable, S, np.complex64(0))


def _warn_of_amplitudes(S: np.ndarray) -> None:
    moduli = abs(S[S != 0])
    if len(moduli) and moduli.max() / 1.25 > moduli.min():
        warnings.warn(
            "the symbols differ in modulus, and PSK keeps only their phases; for QAM, set "
            'modulation="qam"',
            stacklevel=4,
        )


def as_complex64(S: np.ndarray) -> np.ndarray:
    """If any symbol is too large or too small for single precision, each is scaled to about 1."""
    if S.dtype == np.complex64:
        return S
    S = S.astype(np.complex128, order="C", copy=False)
    parts = S.view(np.float64)
    sizes = abs(parts)
    out_of_range = (sizes > 1e30) | ((sizes < 1e-30) & (sizes > 0))
    if not out_of_range.any():
        return S.astype(np.complex64)
    _, exponents = np.frexp(np.maximum(abs(S.real), abs(S.imag)))
    return np.ldexp(parts, -exponents.repeat(2, axis=1)).astype(np.float32).view(np.complex64)
