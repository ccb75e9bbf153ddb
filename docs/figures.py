"""Draws the manual's figures into docs/images. scripts/figures runs this."""

from pathlib import Path

import numpy as np
from gnuradio import onebitprecoder as ob
from gnuradio.onebitprecoder.sweep.plots.styles import STYLES
from matplotlib.figure import Figure

IMAGES = Path(__file__).parent / "images"
BLUE, ORANGE = STYLES["falm"][1], STYLES["amp-tabu"][1]


def wedge() -> None:
    figure = Figure(figsize=(5.2, 3), layout="constrained")
    axes, edge, z = figure.subplots(), np.pi / 8, 1.75 + 0.3j
    margin, foot = z.real - z.imag / np.tan(edge), (z * np.exp(-1j * edge)).real * np.exp(1j * edge)
    axes.fill([0, 2.4, 2.4], 2.4 * np.tan(edge) * np.array([0, 1, -1]), color=BLUE, alpha=0.15)
    for side in (1, -1):
        axes.plot([0, 2.4], [0, side * 2.4 * np.tan(edge)], color=BLUE)
        axes.plot([margin, 2.4], [0, side * (2.4 - margin) * np.tan(edge)], "--", color=BLUE, lw=1)
    axes.plot([0, 2.4], [0, 0], color="grey", lw=0.6)
    axes.plot([0, margin], [0, 0], color=ORANGE, lw=3)
    axes.plot([z.real, foot.real], [z.imag, foot.imag], color="black", lw=1)
    axes.plot(z.real, z.imag, "ko")
    for x, y, text in [
        (z.real + 0.05, z.imag - 0.1, "reception $z$"),
        (0.55, -0.13, r"margin $\alpha$"),
        (1.71, 0.52, r"$\alpha\,\sin(\pi/M)$"),
        (0.55, 0.52, "decision edge"),
        (1.75, -0.13, "direction of $s$"),
        (-0.08, -0.04, "0"),
    ]:
        axes.text(x, y, text, fontsize=9)
    axes.set(aspect="equal", ylim=(-0.75, 0.95))
    axes.axis("off")
    figure.savefig(IMAGES / "wedge.png", dpi=110)


def falm_trace() -> None:
    rng = np.random.default_rng(0)
    H, s = (
        rng.normal(size=(24, 256)).view(complex),
        np.exp(2j * np.pi * rng.integers(8, size=24) / 8),
    )
    trace, figure = ob.falm_trace(H, s), Figure(figsize=(9, 2.3), layout="constrained")
    titles = {"penalty": r"Weight $\lambda$", "objective": "Objective", "margin": "Worst margin"}
    titles["distance"] = "Distance to a corner"
    for axes, (name, title) in zip(figure.subplots(1, 4), titles.items(), strict=True):
        axes.plot(np.arange(len(trace.penalty)) + 1, getattr(trace, name), ".-", color=BLUE, lw=1)
        axes.set(title=title, xlabel="Round", yscale="log" if name == "penalty" else "linear")
        axes.grid(alpha=0.35)
    figure.savefig(IMAGES / "falm-trace.png", dpi=110)


def block_errors() -> None:
    """Also prints the SNR for a BLER of 1e-2, and the one at which an ideal code would work."""
    figure = Figure(figsize=(9.5, 6), layout="constrained")
    snrs = {
        ("1/2", "8psk"): "-5:0.5:4",
        ("1/2", "16psk"): "-2:0.5:8",
        ("1/2", "16qam"): "-3:0.5:6",
        ("3/4", "8psk"): "0:0.5:8",
        ("3/4", "16psk"): "4:0.5:15",
        ("3/4", "16qam"): "2:0.5:11",
    }
    for axes, (code_rate, order) in zip(figure.subplots(2, 3, sharey=True).flat, snrs, strict=True):
        tuned = "amp-tabu:sharpness=2" + (":backoff_db=-1" if "qam" in order else "")
        methods = f"wf,squid,falm,amp-tabu,{tuned}"
        link = {"order": order, "code_rate": code_rate, "frames": 100, "seed": 31}
        scenario = ob.sweep.Scenario(method=methods, snr=snrs[code_rate, order], **link)
        constellation = scenario.channel.constellation
        for curve in ob.sweep.run(scenario).curves().values():
            label = curve[0]["method"]
            snr, rate, bler = (
                np.array([point[name] for point in curve], float)
                for name in ("snr_db", "rate", "bler")
            )
            ideal = np.interp(scenario.channel.code_rate * constellation.bits, rate, snr)
            print(
                code_rate,
                order,
                label,
                np.round(ob.sweep.snr_at(curve, 1e-2, "bler") or np.nan, 2),
                f"({ideal:.2f})",
            )
            method, _, options = label.partition(":")
            name = (
                f"{method}, set for a code" if options else method.replace("wf", "wf (unquantised)")
            )
            colour = STYLES[method][1]
            axes.semilogy(snr, bler, "--" if options else "-", color=colour, lw=1.1, label=name)
            axes.axvline(ideal, color=colour, linestyle=":", lw=0.9)
        axes.set(
            title=f"{constellation.name}, rate {code_rate}", xlabel="SNR (dB)", ylim=(1e-3, 1.2)
        )
        axes.grid(alpha=0.25)
    for axes in figure.axes[::3]:
        axes.set_ylabel("Block error rate")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="lower center", ncols=5, fontsize=8
    )
    figure.get_layout_engine().set(rect=(0, 0.05, 1, 0.95))
    figure.savefig(IMAGES / "bler.png", dpi=110)


def mapping_losses() -> None:
    """Prints the SNR that the code needs without nr_mapping, over that with it."""
    link = {"method": "zf", "users": 16, "frames": 500, "seed": 31}
    for order, lowest in (("16qam", -3), ("64qam", 1), ("256qam", 5)):
        for code_rate, shift in (("1/2", 0), ("3/4", 4)):
            snr = np.arange(lowest + shift, lowest + shift + 7, 0.25)
            scenarios = (
                ob.sweep.Scenario(order=order, code_rate=code_rate, snr=snr, nr_mapping=on, **link)
                for on in (True, False)
            )
            with_it, without = (
                ob.sweep.snr_at(ob.sweep.run(each).points, 1e-2, "bler") for each in scenarios
            )
            print(order, code_rate, f"{with_it:.2f}", f"{without - with_it:.2f}")


def shaping() -> None:
    """Also prints each point."""
    link = {"order": "16qam", "users": 16, "fft_size": 512, "taps": 4, "frames": 16, "seed": 41}
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    cases = {
        "one-bit": ("0/3/10/30/100", {}),
        "8 phases": ("0/3/10/33/100", {"phases": 8}),
        "16 phases": ("0/3/10/50/100", {"phases": 16}),
        "one-bit, bins 160 to 191": ("0/3/30/333/1000", {"quiet": "160:191"}),
    }
    for name, (weights, more) in cases.items():
        scenario = ob.sweep.Scenario(
            method=f"amp:shaping={weights}", snr="8:0.5:13", **link, **more
        )
        trade = []
        for curve in ob.sweep.run(scenario).curves().values():
            point = curve[0]
            trade.append((ob.sweep.snr_at(curve, 1e-4), point["leakage_antennas_db"]))
            print(name, point["shaping"], np.round([*trade[-1], point["aclr_db"]], 2))
            axes.annotate(f"  {point['shaping']:g}", trade[-1], fontsize=7)
        axes.plot(*np.transpose(trade), "o-", markersize=3.5, lw=1.1, label=name)
    wall_db = 10 * np.log10(2 ** (-2 * 512 / 212))
    axes.hlines(
        wall_db, 10.1, 11.6, color="grey", linestyle=":", label="one bit's wall, all unused"
    )
    axes.set(xlabel="SNR for a BER of 1e-4 (dB)", ylabel="Leakage at the antennas (dB)")
    axes.grid(alpha=0.35)
    axes.legend(fontsize=7, loc="upper right")
    figure.savefig(IMAGES / "shaping.png", dpi=110)


if __name__ == "__main__":
    wedge()
    falm_trace()
    block_errors()
    mapping_losses()
    shaping()
