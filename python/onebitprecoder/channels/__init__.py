"""Fading models, channel files and noise."""

from .air import add_noise, propagate
from .model import MODELS, ChannelModel, Channels

__all__ = ["MODELS", "ChannelModel", "Channels", "add_noise", "propagate"]
