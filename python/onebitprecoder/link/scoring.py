"""What the receptions of some frames come to at each SNR. F is frames, T vectors and K users."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..bindings import Execution, native
from ..channels import add_noise
from ..signals import Constellation, soft
from ..signals.analysis import noise_variance
from . import decoding, leakage, own_receivers
from .decoding import DecodedErrors
from .frames import Delivery, FrameBatch

# In a shorter frame, a fit for each user would follow the single symbols.
_ENOUGH_FOR_A_USER = 20


class Outcome(NamedTuple):
    """Of some frames, at one SNR."""

    bit_errors: np.ndarray  # (F, K)
    symbol_errors: np.ndarray  # (F, K)
    means: dict[str, np.ndarray]  # each (F,): the mean of some figure over a frame
    worst_margins: np.ndarray  # (F, T): of each vector
    decoded: DecodedErrors | None = None  # with a code


def joined(parts: Sequence[Outcome]) -> Outcome:
    decoded = [part.decoded for part in parts if part.decoded]
    return Outcome(
        np.concatenate([part.bit_errors for part in parts]),
        np.concatenate([part.symbol_errors for part in parts]),
        {name: np.concatenate([part.means[name] for part in parts]) for name in parts[0].means},
        np.concatenate([part.worst_margins for part in parts]),
        DecodedErrors(*np.concatenate(decoded, axis=1)) if decoded else None,
    )


class _SlicerInput(NamedTuple):
    """The slicers get received + noise."""

    received: np.ndarray  # (F, T, K)
    noise: np.ndarray  # (F, T, K), of unit variance
    margins: np.ndarray  # (F, T, K), without the noise
    edge_gains: np.ndarray  # (F, K): the gain that places the decision edges
    llr_gains: np.ndarray  # (F, K): the gain that the LLRs assume
    distortions: np.ndarray  # (F, K): what the LLRs add to the noise variance


class _Scores(NamedTuple):
    """At one SNR. All but the errors are (F,), in the order of Score in lib/link/score.h."""

    errors: np.ndarray  # (F, 2, K): each user's wrong bits, then its wrong symbols
    ber_exact: np.ndarray
    sep_bound: np.ndarray
    rate: np.ndarray
    near_edge: np.ndarray  # whether rounding decided a count


def score(
    batch: FrameBatch, delivery: Delivery, snrs: Sequence[float], execution: Execution
) -> list[Outcome]:
    variances = [noise_variance(snr_db) for snr_db in snrs]
    told, received_power = _for_users_who_are_told(batch, delivery)
    worst_margins = told.margins.min(axis=2)
    at_every_snr = _leakage_powers(batch, delivery) | {
        "received_power": received_power,
        "margin": worst_margins.mean(axis=1, dtype=float),
        "margin_squared": np.square(worst_margins, dtype=float).mean(axis=1),
        "negative_margin": (worst_margins < 0).mean(axis=1),
    }
    link, outcomes = batch.link, []
    if not link.has_pilots:
        of_told_users = _run_kernel(batch, told, variances, execution)
    for index, variance in enumerate(variances):
        execution.raise_if_cancelled()
        if link.has_pilots:
            heard = own_receivers.receive(batch, delivery, variance)
            scores = _score_own_receivers(batch, heard, variance, execution)
            llrs = decoding.llrs_of_own_receivers(batch, heard) if link.code_rate else None
        else:
            scores = of_told_users[index]
            _recount_as_blocks_round(scores, batch, delivery, variance)
            llrs = (
                decoding.llrs_of_told_users(batch, delivery, variance) if link.code_rate else None
            )
        bit_errors, symbol_errors = scores.errors.swapaxes(0, 1)
        means = {"ber_exact": scores.ber_exact, "sep_bound": scores.sep_bound, "rate": scores.rate}
        decoded = None if llrs is None else decoding.decoded_errors(batch, llrs, execution)
        outcomes.append(
            Outcome(bit_errors, symbol_errors, means | at_every_snr, worst_margins, decoded)
        )
    return outcomes


def _data_part(batch: FrameBatch, samples: np.ndarray) -> np.ndarray:
    """(F, T, K) from a user's samples: without the pilots, or in OFDM on the carriers."""
    if plan := batch.link.carrier_plan:
        carriers = np.array([plan.grid.demodulate(frame) for frame in samples])
        by_symbol = carriers.reshape(-1, plan.grid.carriers, batch.link.users)
        return by_symbol[:, plan.data_places].reshape(batch.labels.shape)
    return samples[:, batch.link.pilots :]


def _leakage_powers(batch: FrameBatch, delivery: Delivery) -> dict[str, np.ndarray]:
    if delivery.leakage_powers is None:
        return {}
    return dict(zip(leakage.AT_ANTENNAS + leakage.AT_USERS, delivery.leakage_powers.T, strict=True))


def _for_users_who_are_told(
    batch: FrameBatch, delivery: Delivery
) -> tuple[_SlicerInput, np.ndarray]:
    """What their slicers get, and each frame's mean |y|^2."""
    constellation = batch.link.constellation
    received = _data_part(batch, delivery.received)
    symbols = batch.data_symbols
    gains = np.broadcast_to(delivery.gains, (len(received), batch.link.users))
    fit = _fit_llrs(constellation, received, symbols, gains)
    slicer_input = _SlicerInput(
        received=received,
        noise=_data_part(batch, batch.noise),
        margins=constellation.margins(received, symbols, delivery.gains[:, None]),
        edge_gains=gains,
        llr_gains=fit.gains,
        distortions=fit.distortions,
    )
    return slicer_input, fit.received_power


def _run_kernel(
    batch: FrameBatch, slicer: _SlicerInput, variances: list[float], execution: Execution
) -> list[_Scores]:
    constellation = batch.link.constellation
    errors, means = native.score(
        constellation.regions,
        slicer.received,
        slicer.noise,
        batch.labels,
        slicer.margins * np.float32(constellation.depth_per_margin),
        np.stack([slicer.edge_gains, slicer.llr_gains, slicer.distortions], axis=1),
        variances,
        execution,
    )
    return [_Scores(errors[:, i], *means[:, i].T) for i in range(len(variances))]


def _recount_as_blocks_round(
    scores: _Scores, batch: FrameBatch, delivery: Delivery, variance: float
) -> None:
    """Where rounding may decide a sample, it must be that of the blocks.

    In OFDM that is anywhere, as the blocks add the noise before the DFT.
    """
    grid = batch.link.grid
    for frame in range(len(batch.labels)) if grid else np.flatnonzero(scores.near_edge).tolist():
        samples = add_noise(delivery.received[frame], batch.noise[frame], variance)
        if grid:
            samples = grid.demodulate(samples)
        decided = batch.link.constellation.decide(samples, delivery.gains[frame])
        scores.errors[frame] = native.count_errors(batch.labels[frame], decided)


def _score_own_receivers(
    batch: FrameBatch, heard: own_receivers.Heard, variance: float, execution: Execution
) -> _Scores:
    """The exact rates are those for the estimates that the receivers made of this noise."""
    constellation = batch.link.constellation
    frames, length, users = heard.signal.shape
    symbols = batch.data_symbols.reshape(frames, length, users)
    slicer = _SlicerInput(
        received=heard.signal,
        noise=heard.noise,
        margins=constellation.margins(heard.signal, symbols, heard.gain),
        edge_gains=heard.gain[:, 0],
        llr_gains=heard.gain[:, 0],
        distortions=np.maximum(heard.variance[:, 0] - variance, -0.99 * variance),
    )
    by_estimate = replace(batch, labels=batch.labels.reshape(frames, length, users))
    [scores] = _run_kernel(by_estimate, slicer, [variance], execution)
    decided = constellation.decide(heard.equalised).reshape(batch.labels.shape)
    errors = [native.count_errors(*pair) for pair in zip(batch.labels, decided, strict=True)]
    means = (each.reshape(len(batch.labels), -1).mean(axis=1) for each in scores[1:])
    return _Scores(np.array(errors), *means)


class _LlrFit(NamedTuple):
    gains: np.ndarray  # (F, K)
    distortions: np.ndarray  # (F, K)
    received_power: np.ndarray  # (F,)


def _fit_llrs(
    constellation: Constellation, received: np.ndarray, symbols: np.ndarray, told_gains: np.ndarray
) -> _LlrFit:
    """Fits y = gain s + distortion to each user's noiseless receptions in each frame."""
    length = received.shape[1]
    y = received.astype(complex, order="C").view(float)  # real and imaginary parts in turn
    s = symbols.astype(complex, order="C").view(float)
    yy = _sum_for_each_user(y, y)
    power = yy.mean(axis=1) / length
    if constellation.needs_gain:
        is_inner = constellation.is_inner(s).astype(float)
        y, s = y * is_inner, s * is_inner
        count, yy = _sum_for_each_user(is_inner, is_inner), _sum_for_each_user(y, y)
    else:
        count = np.full(told_gains.shape, 2.0 * length)
    sums = soft.FitSums(count, yy, ys=_sum_for_each_user(y, s), ss=_sum_for_each_user(s, s))
    gains = (
        told_gains.astype(float) if constellation.needs_gain else np.maximum(sums.ys, 0) / sums.ss
    )
    if soft.spreads_radially(constellation):
        across = (y.view(complex) * s.view(complex).conj()).imag.repeat(2, axis=2)
        return _LlrFit(gains, _sum_for_each_user(across, across) / length, power)
    return _LlrFit(gains, sums.variance(gains), power)


def _sum_for_each_user(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """(F, K) sums of a b, from (F, T, 2 K) parts. In a short frame all users share their mean."""
    by_part = np.einsum("ftk,ftk->fk", a, b)
    sums = by_part[:, ::2] + by_part[:, 1::2]
    if a.shape[1] < _ENOUGH_FOR_A_USER:
        sums[:] = sums.mean(axis=1, keepdims=True)
    return sums
