"""One-bit massive-MIMO precoding with MPSK.

The array functions work in any Python. The blocks need GNU Radio, and load on first use.
"""

from importlib import import_module
from typing import Any

from .analysis import exact_ber, exact_sep, safety_margin, sep_bound
from .precoding import METHODS, precode
from .precoding.exact import NotProvedOptimal
from .version import __version__

_LAZY = {
    "FlowgraphError": "blocks.base",
    "ber_sink": "blocks.ber_sink",
    "channel_source": "blocks.channel_source",
    "channel_tag": "blocks.tags",
    "precoder": "blocks.precoder",
    "psk_mapper": "blocks.psk_mapper",
    "psk_slicer": "blocks.psk_slicer",
    "raise_errors": "blocks.running",
    "rayleigh_channel": "blocks.rayleigh_channel",
    "run": "blocks.running",
    "sign_packer": "blocks.sign_packer",
    "symbol_source": "blocks.symbol_source",
}

__all__ = [
    "METHODS",
    "NotProvedOptimal",
    "__version__",
    "exact_ber",
    "exact_sep",
    "precode",
    "safety_margin",
    "sep_bound",
]


def __getattr__(name: str) -> Any:
    if name == "sweep":
        return import_module(".sweep", __name__)
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_LAZY[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted([*__all__, *_LAZY, "sweep"])
