"""Solves each symbol vector once for a channel. With few users, the same ones recur."""

import numpy as np

from ..bindings import native
from .answers import AnsweringSolver, Answers

_MAX_BYTES = 2**25


class VectorCache:
    """A solver with the outputs of the one that it wraps. When it is full, it starts over."""

    def __init__(self, solve: AnsweringSolver, users: int, antennas: int) -> None:
        self._solve = solve
        self._users = users
        bytes_per_vector = 8 * (antennas + 2 * users + 8)
        self._capacity = _MAX_BYTES // bytes_per_vector
        self._clear()

    def _clear(self) -> None:
        self._index = native.VectorIndex(self._users)
        self._answers: list[Answers] = []  # joined, they have a row for each known vector

    def __call__(self, S: np.ndarray, frames: np.ndarray) -> Answers:
        """The caller must not change the result."""
        if len(self._index) > self._capacity:
            self._clear()
        try:
            rows, new = self._index.number(S, frames)
            if len(new) == len(S):
                self._answers.append(self._solve(S, frames))
                return self._answers[-1]
            if len(new):
                self._answers.append(self._solve(S[new], frames[new]))
        except BaseException:
            self._clear()  # the index has vectors that got no answer
            raise
        if len(self._answers) > 1:
            self._answers = [Answers(*map(np.concatenate, zip(*self._answers, strict=True)))]
        return Answers(*(array.take(rows, axis=0) for array in self._answers[0]))
