"""Tunes the presets of amp and amp-tabu, and writes them to amp_presets.json.

The objective of a preset is the SNR that its links need for a BER of 1e-4, with the noise
integrated exactly. Each vector keeps its first answer, so no retry or fallback hides a weakness.
The search is CMA-ES on the parameters' logarithms, from the present values. It leaves the counts
of steps and flips alone, as those are the time that a preset may take.
"""

import argparse
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import cma
import numpy as np
from gnuradio.onebitprecoder.bindings import Execution, native
from gnuradio.onebitprecoder.link import LinkSettings
from gnuradio.onebitprecoder.link.frames import batches
from gnuradio.onebitprecoder.precoding import ofdm_layout
from gnuradio.onebitprecoder.precoding.answers import AnsweringSolver
from gnuradio.onebitprecoder.precoding.methods import amp, amp_tabu
from gnuradio.onebitprecoder.precoding.methods.helpers import guard
from gnuradio.onebitprecoder.precoding.methods.helpers.amp_settings import PRESETS, Coupling
from gnuradio.onebitprecoder.precoding.problem import Problem
from gnuradio.onebitprecoder.precoding.spec import MethodSpec
from gnuradio.onebitprecoder.precoding.transmitter import transmitter_for
from scipy import fft
from scipy.special import ndtr
from tuner_links import LINKS

SOURCE = Path(__file__).parents[1] / "python/onebitprecoder/precoding/methods/helpers"
TARGET_BER = 1e-4
SNRS_DB = np.arange(-25, 60, 0.5)
PRICE_OF_FLOOR_DB = 4.0  # for each factor of ten by which a floor keeps the BER over the target
PRICE_OF_LEAKAGE = 0.26  # in dB of SNR for each dB with shaping: the slope of the trade at its knee
FIRST_SEED, FIRST_CHECKING_SEED = 1000, 500_000  # the manual's figures use seeds under 100
GENERATIONS_PER_DRAW, CHECKING_DRAWS, POPULATION = 2, 4, 10
LEAST_GAIN_DB = 0.03  # on the checking draws, for a preset to be replaced
# The parameters that are tuned, where a preset has them, and how far each moves in one step.
STEPS = {
    **dict.fromkeys(["damping", "first_reinforcement", "last_reinforcement"], 1.0),
    **dict.fromkeys(["user_onsager", "antenna_onsager", "finer_reinforcement"], 1.0),
    **dict.fromkeys(["strength", "smoothness", "later_scatter"], 2.5),
    **dict.fromkeys(["floor_by_order", "floor_by_phases", "strength_by_phases"], 2.5),
    **dict.fromkeys(["variance_floor", "edge_weight", "scatter", "least_scatter"], 4.0),
}

Preset = dict[str, float]


class Link(NamedTuple):
    method: str
    settings: dict[str, object]
    symbols: int  # in each draw


class Draw:
    """Some channels and symbols of one link."""

    def __init__(self, link: Link, seed: int) -> None:
        is_flat = "fft_size" not in link.settings
        settings = LinkSettings.parse(seed=seed, frame_length=20 if is_flat else 1, **link.settings)
        frames = math.ceil(link.symbols / (settings.vectors_per_frame * settings.users))
        drawn = list(batches(settings, range(frames)))
        H = settings.unstacked(np.concatenate([batch.channels.known for batch in drawn]))
        self._symbols = np.concatenate([batch.symbols for batch in drawn]).astype(np.complex64)
        self._precoder = settings.precoder(MethodSpec.parse(link.method), None, Execution(1))
        self._problem, _ = transmitter_for(self._precoder, H).prepared
        if grid := self._problem.grid:
            taps = map(self._problem.taps, range(frames))
            self._responses = np.array([grid.response(each, slice(None)) for each in taps])

    def cost_db(self) -> float:
        """With the presets as they are now."""
        problem, S = self._problem, self._symbols
        solve = self._precoder.method.prepare(problem, **self._precoder.options)
        vectors = ofdm_layout.pack_symbols(S) if problem.grid else S.reshape(-1, problem.users)
        frames = np.arange(len(S)).repeat(len(vectors) // len(S))
        X = solve(vectors, frames).X * np.float32((2 * problem.antennas) ** -0.5)
        leakage_db = 0.0
        if grid := problem.grid:
            spectra = fft.fft(X.reshape(len(S), problem.antennas, -1), norm="ortho")
            received = self._responses @ spectra[:, :, grid.bins].swapaxes(1, 2)[..., None]
            if self._precoder.options["shaping"]:
                powers = np.mean(abs(spectra) ** 2, axis=(0, 1))
                leakage_db = 10 * np.log10(
                    powers[grid.quiet_bins].mean() / powers[grid.bins].mean()
                )
        else:
            received = native.multiply(problem.H, X, frames, problem.execution)
        depths = edge_depths(problem, received.reshape(S.shape), S)
        bits = S.size * problem.constellation.bits
        return needed_snr_db(depths, bits) + PRICE_OF_LEAKAGE * leakage_db


def edge_depths(problem: Problem, received: np.ndarray, S: np.ndarray) -> np.ndarray:
    """How far the (F, T, K) receptions lie inside each decision edge. Crossing one costs a bit."""
    constellation = problem.constellation
    if not constellation.needs_gain:
        z, angle = (received * S.conj()).ravel(), math.pi / constellation.order
        along, across = z.real * math.sin(angle), z.imag * math.cos(angle)
        return np.r_[along + across, along - across]
    y, s = (each.astype(np.complex64).view(np.float32) for each in (received, S))
    gains = problem.gains[:, None, None]
    error, reach = y - gains * s, gains * constellation.spacing / 2
    outermost = 0.99 * constellation.points.real.max()
    return np.r_[(reach + error)[s > -outermost], (reach - error)[s < outermost]]


def needed_snr_db(depths: np.ndarray, bits: int) -> float:
    """For the target BER. If a floor is in the way, it is that for 2.5 times the floor."""
    typical = np.median(abs(depths))
    counts, edges = np.histogram(depths.clip(-typical, 4 * typical), 600)
    centres = (edges[1:] + edges[:-1]) / 2
    rates = ndtr(-np.outer(2**0.5 * 10 ** (SNRS_DB / 20), centres)) @ counts / bits + 1e-300
    target = max(TARGET_BER, 2.5 * rates[-1])
    snr_db = np.interp(-math.log(target), -np.log(np.minimum.accumulate(rates)), SNRS_DB)
    if rates[-1] > 0.02:  # the curve is so flat that its SNR says nothing
        snr_db = SNRS_DB[-1]
    return float(snr_db + PRICE_OF_FLOOR_DB * math.log10(target / TARGET_BER))


def first_answers(
    problem: Problem, coupling: Coupling, attempts: Sequence[guard.Attempt]
) -> AnsweringSolver:
    return guard.guarded(problem, coupling, [each._replace(when=guard.never) for each in attempts])


def costs_db(name: str, candidates: list[Preset], draws: list[Draw]) -> np.ndarray:
    """A row for each candidate, with a column for each draw."""
    rows = []
    for candidate in candidates:
        with (
            mock.patch.dict(PRESETS, {name: candidate}),
            mock.patch.object(amp, "guarded", first_answers),
            mock.patch.object(amp_tabu, "guarded", first_answers),
        ):
            rows.append([draw.cost_db() for draw in draws])
    return np.array(rows)


def tamed(differences_db: np.ndarray) -> np.ndarray:
    """Large ones count by their logarithm, so that a link with a floor does not drown the rest."""
    return 0.2 * np.arcsinh(differences_db / 0.2)


def tuned(name: str, start: Preset, links: list[Link], generations: int, seed: int) -> Preset:
    keys = [key for key in start if key in STEPS]

    def at(point: np.ndarray) -> Preset:
        moved = {k: start[k] * math.exp(STEPS[k] * x) for k, x in zip(keys, point, strict=True)}
        moved["damping"] = min(moved["damping"], 1)
        return start | {key: float(f"{value:.3g}") for key, value in moved.items()}

    options = {"popsize": POPULATION, "seed": seed, "verbose": -9, "CMA_diagonal": True}
    search, means = cma.CMAEvolutionStrategy(np.zeros(len(keys)), 0.1, options), []
    for generation in range(generations):
        if generation % GENERATIONS_PER_DRAW == 0:
            draws = [Draw(link, seed + generation) for link in links]
        points = search.ask()
        costs = costs_db(name, [at(point) for point in points], draws)
        search.tell(points, tamed(costs - costs.min(axis=0)).mean(axis=1).tolist())
        means.append(search.mean.copy())
    return at(np.mean(means[-math.ceil(generations / 5) :], axis=0))  # that evens out the noise


def gains_db(name: str, old: Preset, new: Preset, links: list[Link]) -> np.ndarray:
    """For each link, on draws that the search has not seen."""
    seeds = range(FIRST_CHECKING_SEED, FIRST_CHECKING_SEED + CHECKING_DRAWS)
    by_seed = [costs_db(name, [old, new], [Draw(link, seed) for link in links]) for seed in seeds]
    before, after = np.mean(by_seed, axis=0)
    return before - after


def save(path: Path, name: str, preset: Preset) -> None:
    presets = json.loads(path.read_text()) | {name: preset}
    lines = [f"  {json.dumps(key)}: {json.dumps(values)}" for key, values in presets.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/tune", description=__doc__)
    parser.add_argument("presets", nargs="*", metavar="PRESET", help=f"from {list(LINKS)}, or all")
    parser.add_argument("--generations", type=int, default=30)
    parser.add_argument("--seed", type=int, default=FIRST_SEED)
    parser.add_argument("--file", type=Path, default=SOURCE / "amp_presets.json")
    arguments = parser.parse_args()
    if unknown := set(arguments.presets) - set(LINKS):
        parser.error(f"there is no preset {unknown.pop()!r}")
    PRESETS.update(json.loads(arguments.file.read_text()))
    for name in arguments.presets or LINKS:
        links, old = [Link(*link) for link in LINKS[name]], PRESETS[name]
        new = tuned(name, old, links, arguments.generations, arguments.seed)
        gains = gains_db(name, old, new, links)
        gain = tamed(gains).mean()
        verdict = "replaced" if gain >= LEAST_GAIN_DB else "kept"
        print(f"{name}: {verdict}; gain {gain:.3f} dB, by link {gains.round(2)}", flush=True)
        if gain >= LEAST_GAIN_DB:
            PRESETS[name] = new
            save(arguments.file, name, new)


if __name__ == "__main__":
    main()
