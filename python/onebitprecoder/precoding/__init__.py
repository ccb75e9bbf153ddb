"""Precoders: one file per method, one registry, and precode()."""

from .precoder import Precoder, precode
from .registry import METHODS, REGISTRY

__all__ = ["METHODS", "REGISTRY", "Precoder", "precode"]
