"""What a user does to decide symbols when it is told nothing."""

from .blind import blind_fit
from .estimator import Estimate
from .flat import estimate
from .pilots import DEFAULT_PILOTS, pilot_vectors

__all__ = ["DEFAULT_PILOTS", "Estimate", "blind_fit", "estimate", "pilot_vectors"]
