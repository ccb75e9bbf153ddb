"""amp-tabu's search on its own, from the answer of any method."""

import numpy as np

from ....bindings import native
from ...problem import Problem
from .amp_settings import AmpSettings

_SEARCH = AmpSettings(flips=250)


def polish(problem: Problem, S: np.ndarray, frames: np.ndarray, X: np.ndarray) -> np.ndarray:
    return native.polish(problem, S, frames, X, _SEARCH)
