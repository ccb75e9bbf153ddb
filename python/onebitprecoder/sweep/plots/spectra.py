"""The transmit spectra of a scenario's methods, as an analyser would show them."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ...bindings import Execution, thread_count
from ...link.frames import batches
from ...precoding.problem import naming_the_frame
from ...precoding.transmitter import transmitter_for
from ...signals.spectrum import Spectrum, density, points_per_bin, spectrum_from
from ..scenario import Scenario
from .curves import Curve, legend_text
from .figures import checked_names
from .styles import LegendEntry, add_legend, checked_size, distinct_colours, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def spectra(scenario: Scenario, threads: int | None = None) -> dict[str, Spectrum]:
    """By method, over the scenario's frames. A method that designs for an SNR gets the highest."""
    link, *others = scenario.links
    grid = link.grid
    if not grid or others:
        raise ValueError("a spectrum needs one link, in OFDM: set fft_size, and list no setting")
    execution = Execution(thread_count(threads))
    totals = {label: np.zeros(points_per_bin(grid) * grid.size) for label in scenario.methods}
    for batch in batches(link, range(scenario.stopping.frames)):
        for label, spec in scenario.methods.items():
            precoder = link.precoder(spec, scenario.snrs[-1], execution)
            with naming_the_frame(label, batch.first):
                X = batch.precode(transmitter_for(precoder, link.unstacked(batch.channels.known)))
            totals[label] += len(X) * density(grid, X.reshape(-1, link.antennas))
    return {label: spectrum_from(grid, total) for label, total in totals.items()}


def plot_spectra(
    by_method: Mapping[str, Spectrum],
    out: str | os.PathLike[str] | None = None,
    *,
    title: str | None = None,
    ax: "Axes | None" = None,
    size: str | tuple[float, float] | None = None,
    names: Mapping[str, str] | None = None,
    legend: str | None = None,
) -> "Figure":
    """Draws what spectra() or transmit_spectrum() gave. The keywords are those of plot()."""
    curves = [Curve(label, label, []) for label in by_method]
    names = checked_names(names or {}, curves)
    width, height = (7.4, 3.9) if size is None else checked_size(size)
    with new_axes(out, height, width, ax) as axes:
        entries = []
        for curve, colour in zip(curves, distinct_colours(list(by_method)), strict=True):
            spectrum, text = by_method[curve.method], legend_text(curve, names)
            [line] = axes.plot(spectrum.frequency, spectrum.density_db, color=colour, label=text)
            entries.append(LegendEntry(line, text, may_have_math=text != curve.method))
        axes.set(xlabel="Frequency (carrier spacings)", ylabel="Power density (dB)", xmargin=0)
        if title is not None:
            axes.set_title(title, parse_math=False, fontsize="medium")
        is_for_a_paper = size is not None or ax is not None
        add_legend(axes, entries, legend or ("best" if is_for_a_paper else "outside"))
    return axes.figure
