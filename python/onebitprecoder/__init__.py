"""One-bit massive-MIMO precoding, for PSK and QAM, on flat channels and in OFDM.

The array functions work in any Python, and the blocks need GNU Radio. Each name is imported on its
first use, so that gr_onebit can take charge of Ctrl-C before the slow imports. Editors and type
checkers read the same names from __init__.pyi.
"""

from importlib import import_module

from .version import __version__

# Each public name, and the module that has it.
_ARRAY_NAMES = {
    "METHODS": "precoding.registry",
    "NotProvedOptimal": "precoding.methods.exact",
    "downlink_pilots": "receivers.pilots",
    "draw_channels": "link.arrays",
    "exact_ber": "signals.analysis",
    "exact_sep": "signals.analysis",
    "falm_trace": "precoding.trace",
    "ldpc_decode": "coding.arrays",
    "ldpc_encode": "coding.arrays",
    "llrs": "coding.arrays",
    "precode": "precoding.arrays",
    "precode_ofdm": "precoding.ofdm_arrays",
    "qam_gain": "precoding.arrays",
    "qam_gain_ofdm": "precoding.ofdm_arrays",
    "receive_ofdm": "receivers.ofdm",
    "safety_margin": "signals.analysis",
    "scramble": "coding.scrambling",
    "sep_bound": "signals.analysis",
    "transmit_spectrum": "signals.spectrum",
    "unquantised": "precoding.user.decorators",
    "uplink_pilots": "channels.uplink",
    "whole_frame": "precoding.user.decorators",
}
_GNU_RADIO_NAMES = {
    "FlowgraphError": "blocks.runtime.errors",
    "ber_sink": "blocks.ber_sink",
    "burst_timer": "blocks.burst_timer",
    "channel_estimator": "blocks.channel_estimator",
    "channel_source": "blocks.channel_source",
    "channel_tag": "blocks.runtime.tags",
    "ldpc_decoder": "blocks.ldpc_decoder",
    "ldpc_encoder": "blocks.ldpc_encoder",
    "multipath_channel": "blocks.multipath_channel",
    "ofdm_demodulator": "blocks.ofdm_demodulator",
    "ofdm_precoder": "blocks.ofdm_precoder",
    "pilot_inserter": "blocks.pilot_inserter",
    "pilot_receiver": "blocks.pilot_receiver",
    "precoder": "blocks.precoder",
    "psk_mapper": "blocks.psk_mapper",
    "psk_slicer": "blocks.psk_slicer",
    "radio_uplink": "blocks.ready_link.radio_uplink",
    "raise_errors": "blocks.runtime.running",
    "rayleigh_channel": "blocks.rayleigh_channel",
    "read_channel": "blocks.runtime.tags",
    "run": "blocks.runtime.running",
    "scrambler": "blocks.scrambler",
    "show_errors": "blocks.runtime.window",
    "sign_packer": "blocks.sign_packer",
    "soft_slicer": "blocks.soft_slicer",
    "symbol_source": "blocks.symbol_source",
}

__all__ = ["__version__"]
__all__.extend(_ARRAY_NAMES)


def __getattr__(name: str) -> object:
    if name == "sweep":
        return import_module(".sweep", __name__)
    module = _ARRAY_NAMES.get(name) or _GNU_RADIO_NAMES.get(name)
    if module is None:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = getattr(import_module(f".{module}", __name__), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted([*__all__, *_GNU_RADIO_NAMES, "sweep"])
