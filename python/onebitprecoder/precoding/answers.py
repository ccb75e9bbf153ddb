"""Transmit vectors together with where each came from, and a count of that."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

SMALL_SHARE = 0.02  # of fallbacks; a greater one is shown in tables and notes


class Answers(NamedTuple):
    """Each has a row for each of T vectors, or in OFDM for each OFDM symbol."""

    X: np.ndarray
    is_fallback: np.ndarray  # whether another method's answer replaced or started the vector
    shaping: np.ndarray  # the weight of spectral shaping that it was solved with
    is_less_shaped: np.ndarray  # whether that weight had to give way to the link

    @classmethod
    def of(cls, given: "np.ndarray | Self") -> Self:
        """From what a solver gives. Most methods have only their own answer."""
        if not isinstance(given, np.ndarray):
            return given
        never = np.zeros(len(given), bool)
        return cls(given, never, np.zeros(len(given)), never)


AnsweringSolver = Callable[[np.ndarray, np.ndarray], Answers]  # a Solver that gives Answers


@dataclass
class Tally:
    """Sums over the answers so far."""

    answers: int = 0
    fallbacks: int = 0
    less_shaped: int = 0
    shaping: float = 0.0

    def add(self, answers: Answers) -> None:
        self.answers += len(answers.X)
        self.fallbacks += np.count_nonzero(answers.is_fallback)
        self.less_shaped += np.count_nonzero(answers.is_less_shaped)
        self.shaping += float(answers.shaping.sum())

    @property
    def fallback_share(self) -> float:
        return self.fallbacks / max(self.answers, 1)

    def figures(self, is_shaped: bool) -> dict[str, float | None]:
        mean_weight = self.shaping / max(self.answers, 1) if is_shaped else None
        return {"fallback_share": self.fallback_share, "shaping_used": mean_weight}
