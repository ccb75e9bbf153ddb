"""The running sums of one point, and the figures that follow from them."""

import math

import numpy as np

from ... import checks
from ...channels.dependence import Dependence
from ...link import LinkSettings
from ...link.revision import revision_of
from ...link.scoring import Outcome
from ...signals.ofdm import leakage_db
from ...signals.spectrum import aclr_db
from ..fields import ORIGINS, SINCE_VERSION_2, SINCE_VERSION_3, Json, Point, ebn0_db
from ..scenario import PointKey
from .error_counter import ErrorCounter
from .histogram import Histogram
from .interval import ErrorSums, mean_interval

# The sums that every format stores, in its list `measures`. The least margin follows them.
_MEASURES = ("ber_exact", "sep_bound", "margin", "margin_squared", "negative_margin")


def first_frame_figures(outcome: Outcome) -> Json:
    """Figures that move with nearly any change in what a method sends."""
    return {name: float(outcome.means[name][0]) for name in ("margin", "received_power", "rate")}


class PointSums:
    def __init__(self, key: PointKey, link: LinkSettings, dependence: Dependence) -> None:
        self.key = key
        self.link = link
        self.dependence = dependence
        self._knows_unused_bins = bool(link.fft_size) and link.knows_unused_bins
        self.frames = 0
        self.revision = revision_of(link, key.method).number
        self.stopped: str | None = None  # why, once it has
        bits_per_user = link.data_length * link.constellation.bits
        self.bits = ErrorCounter("bit", "ber", link.users, bits_per_user)
        self.symbols = ErrorCounter("symbol", "ser", link.users, link.data_length)
        # With a code, the errors of its blocks and of their data bits.
        self.decoded: list[ErrorCounter] = []
        if code := link.code:
            burst = 0.2 * code.code.k  # about the most that a failed codeword gets wrong
            self.decoded = [
                ErrorCounter("block", "bler", link.users, code.codewords),
                ErrorCounter("coded_bit", "coded_ber", link.users, code.data_bits, burst),
            ]
        self._sums = dict.fromkeys(_MEASURES, 0.0)  # of each figure's means over a frame
        self._least_margin = 0.0
        self._margins = Histogram()
        self._first_frame: Json | None = None

    def add(self, outcome: Outcome, rows: slice) -> None:
        """Some frames of an outcome."""
        worst_margins = outcome.worst_margins[rows]
        count = len(worst_margins)
        if not count:
            return
        if not self.frames:
            self._first_frame = first_frame_figures(outcome)
        self.bits.add(outcome.bit_errors[rows])
        self.symbols.add(outcome.symbol_errors[rows])
        for counter, errors in zip(self.decoded, outcome.decoded or (), strict=True):
            counter.add(errors[rows])
        self._add_means({name: values[rows] for name, values in outcome.means.items()}, count)
        least = float(worst_margins.min())
        self._least_margin = min(least, self._least_margin) if self.frames else least
        self._margins.add(worst_margins)
        self.frames += count

    def _add_means(self, means: dict[str, np.ndarray], count: int) -> None:
        # A result of an earlier format has frames without the later measures, which therefore count
        # their own frames. Those since version 2 do that in `frames`.
        means = means | {"rate_squared": means["rate"] ** 2}
        means |= dict.fromkeys(("frames", "frames_since_3", "frames_with_origins"), np.ones(count))
        so_far = [[self._sums.get(name, 0.0)] for name in means]
        # cumsum() adds frame by frame, so that the floats round alike in every run.
        totals = np.hstack([so_far, list(means.values())]).cumsum(axis=1)[:, -1]
        self._sums = dict(zip(means, totals.tolist(), strict=True))

    @property
    def bit_errors(self) -> int:
        return self.bits.total

    @property
    def ber(self) -> float:
        return self.bit_errors / (self.frames * self.bits.trials_per_frame)

    @property
    def has_floor(self) -> bool:
        """Whether some symbol was wrong even without noise."""
        return self._least_margin < 0

    @property
    def less_shaped_share(self) -> float:
        """Of the OFDM symbols, those that were sent with less spectral shaping than was asked."""
        return self._sums.get("less_shaped", 0.0) / max(self.frames, 1)

    def state(self) -> Json:
        """What resuming needs. `errors` is [field of ErrorSums][bits, symbols][all, each user]."""
        errors = np.stack([self.bits.sums, self.symbols.sums], axis=1)
        state: Json = {
            "frames": self.frames,
            "errors": errors.astype(np.int64).tolist(),
            "measures": [*(self._sums[name] for name in _MEASURES), self._least_margin],
        }
        later = {name: total for name, total in self._sums.items() if name not in _MEASURES}
        if later:
            state |= {"later": later, "margins": self._margins.record()}
        if self.decoded:
            state["decoded"] = np.array([c.sums for c in self.decoded], np.int64).tolist()
        if self.revision:
            state["revision"] = self.revision
        if self._first_frame:
            state["first_frame"] = self._first_frame
        return state

    def restore(self, state: Json) -> None:
        self.frames = checks.whole("frames", state["frames"], 0)
        self.revision = checks.whole("revision", state.get("revision", 0), 0)
        errors = checks.finite_array("errors", state["errors"]).astype(float)
        of_bits, of_symbols = errors.reshape(3, 2, 1 + self.link.users).swapaxes(0, 1)
        self.bits.sums, self.symbols.sums = ErrorSums(*of_bits), ErrorSums(*of_symbols)
        *sums, self._least_margin = map(float, checks.finite_array("measures", state["measures"]))
        self._sums = dict(zip(_MEASURES, sums, strict=True))
        self._sums |= {name: float(total) for name, total in state.get("later", {}).items()}
        self._margins.restore(state.get("margins"))
        for counter, stored in zip(self.decoded, state.get("decoded", ()), strict=True):
            counter.sums = ErrorSums(*checks.finite_array("decoded", stored).astype(float))
        self._first_frame = state.get("first_frame")

    def figures(self) -> Point:
        """The point as a result shows it. None is a figure that was not measured."""
        link, key = self.link, self.key
        frames = 0 if self.stopped == "skipped" else self.frames
        point: Point = {
            "order": link.order,
            "users": link.users,
            "method": key.method,
            "snr_db": key.snr_db,
            "stopped": self.stopped or "unfinished",
            "frames": frames,
        }
        per_user: Point = {}
        for counter in (self.bits, self.symbols):
            together, of_each = counter.figures(frames, self.dependence.variance_factor(frames))
            point |= together
            per_user |= of_each
        means = self._means()
        point |= means if frames else dict.fromkeys(means)
        point["ebn0_db"] = ebn0_db(key.snr_db, link.bits_per_sample)
        point |= dict.fromkeys([*SINCE_VERSION_2, *SINCE_VERSION_3, *ORIGINS])
        for counter in self.decoded:
            together, of_each = counter.figures(frames, self.dependence.variance_factor(frames))
            point |= together
            per_user |= of_each
        if frames and self._sums.get("frames_since_3"):
            point |= self._figures_since_version_3()
        if frames and self._sums.get("frames_with_origins"):
            point |= self._origins()
        if frames and self._sums.get("frames"):
            point |= self._figures_since_version_2()
        return point | link.coordinates() | {"per_user": per_user if frames else None}

    def _means(self) -> Point:
        mean = {name: self._sums[name] / max(self.frames, 1) for name in _MEASURES}
        return {
            "ber_exact": mean["ber_exact"],
            "sep_bound": mean["sep_bound"],
            "margin_mean": mean["margin"],
            "margin_std": max(mean["margin_squared"] - mean["margin"] ** 2, 0) ** 0.5,
            "margin_min": self._least_margin,
            "margin_negative": mean["negative_margin"],
        }

    def _figures_since_version_2(self) -> Point:
        frames, bits = int(self._sums["frames"]), self.link.constellation.bits
        mean = {name: total / frames for name, total in self._sums.items()}
        factor = self.dependence.variance_factor(frames)
        low, high = mean_interval(frames, mean["rate"], mean["rate_squared"], factor)
        # Even a run in which no LLR erred may have missed a few that do.
        unseen = 4 * bits / (frames * self.bits.trials_per_frame)
        figures: Point = {
            "received_snr_db": self.key.snr_db + _decibels(mean["received_power"]),
            "rate": max(mean["rate"], 0.0),
            "rate_low": max(low - unseen, 0.0),
            "rate_high": min(max(high, 0.0), float(bits)),
            "margin_histogram": self._margins.record(),
        }
        if self.link.fft_size:
            for where in ("antennas", "users") if self._knows_unused_bins else ("antennas",):
                used, unused = mean[f"{where}_used"], mean[f"{where}_unused"]
                figures[f"leakage_{where}_db"] = leakage_db(used, unused)
        return figures

    def _origins(self) -> Point:
        frames, shaping = self._sums["frames_with_origins"], self._sums.get("shaping")
        return {
            "fallback_share": self._sums["fallback"] / frames,
            "shaping_used": None if shaping is None else shaping / frames,
        }

    def _figures_since_version_3(self) -> Point:
        frames = self._sums["frames_since_3"]
        link = self.link
        figures: Point = {
            "seconds_per_vector": self._sums["seconds"] / frames / link.vectors_per_frame
        }
        if "own_channel" in self._sums:
            channels = (
                self._sums[name] for name in ("own_channel", "channel_below", "channel_above")
            )
            figures["aclr_db"] = aclr_db(*channels)
        if code := link.code:
            blocks = self.decoded[0]
            share_right = 1 - blocks.total / (self.frames * blocks.trials_per_frame)
            figures["throughput"] = share_right * code.data_bits / link.vectors_per_frame
        return figures


def _decibels(power: float) -> float:
    return 10 * math.log10(max(power, 1e-300))
