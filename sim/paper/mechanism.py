"""Fig. 2e-j: PDIF ∝ S², Δp ∝ S, the product law, the ACFs, and the scan of l and τ."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from scipy.stats import linregress

import pdif_neuro as pn
from pdif_neuro.viz.style import BLUE, GREEN, VERMILION
from sim.harness import parser, write_figure, write_table
from sim.paper._motifs import (
    EDGES,
    ESTIMATE,
    INDIRECT,
    N_COPIES,
    PAPER_STRENGTH,
    X,
    Y,
    Z,
    direct_to_indirect,
    pdif_of,
    simulate_motifs,
)
from sim.paper._simulations import HH_DURATION, SEED, panels

STRENGTHS = np.array([0.005, 0.01, 0.015, 0.02, 0.03, 0.04, 0.06, 0.08])
WEAK = STRENGTHS <= PAPER_STRENGTH
BIN = ESTIMATE["bin_size"]
# Where the indirect effect is largest: after both steps, or with none. At 3 ms, noise hides it.
INDIRECT_DELAY = {"chain": 2 * ESTIMATE["delay"] + BIN, "confounder": 0.0}
ACF_LAGS = np.arange(81)  # bins
DECAYED = 0.1
STRENGTH_LABEL = "coupling strength S (mS/cm²)"

Finding = tuple[str, float, str]  # what, our value, what the paper says


def delta_p_of(copies: list[pn.Recording], **options: float) -> np.ndarray:
    """Return Δp after a source spike and no target spike, as ``(copy, source, target)``."""
    shifts = (pn.delta_p(copy, **ESTIMATE | options)["delta_p"] for copy in copies)
    return np.array([shift.sel(target_pattern=0, source_pattern=1) for shift in shifts])


def power_law(ax: Axes, values: np.ndarray, label: str) -> float:
    """Draw values against S with their fit over the weak range, and return its exponent."""
    fit = linregress(np.log(STRENGTHS[WEAK]), np.log(np.abs(values[WEAK])))
    ax.loglog(STRENGTHS, values, "o", color=BLUE, label="X→Y")
    line = np.exp(fit.intercept) * STRENGTHS**fit.slope
    ax.loglog(STRENGTHS, line, color="black", linewidth=1, label=f"slope {fit.slope:.2f}")
    ax.set(xlabel=STRENGTH_LABEL, ylabel=label)
    ax.set_xticks([0.005, 0.02, 0.08], ["0.005", "0.02", "0.08"])
    ax.set_xticks([], minor=True)
    return fit.slope


def strength_laws(axes: np.ndarray, pdif: np.ndarray, delta_p: np.ndarray) -> list[Finding]:
    """Take the chain's mean matrices, ``(strength, source, target)``."""
    square = power_law(axes[0], pdif[:, X, Y], "PDIF (nats per bin)")
    axes[0].plot(STRENGTHS, pdif[:, Y, X], "*", color=VERMILION, label="Y→X")
    axes[0].plot(STRENGTHS, pdif[:, X, Z], "o", color=GREEN, fillstyle="none", label="X→Z")
    linear = power_law(axes[1], delta_p[:, X, Y], "Δp")
    for ax, paper in zip(axes, (2, 1), strict=True):
        ax.legend(fontsize="small")
        ax.set_title(f"chain (paper: slope {paper})", fontsize="medium")
    return [
        ("log-log slope of PDIF against S, S <= 0.02", square, "2"),
        ("log-log slope of Δp against S, S <= 0.02", linear, "1"),
    ]


def product_law(ax: Axes, delta_p: np.ndarray, motif: str) -> list[Finding]:
    """Take one motif's Δp, ``(strength, copy, source, target)``."""
    first, second = (delta_p[..., source, target] for source, target in EDGES[motif])
    product = (first * second).mean(axis=1)
    indirect = delta_p[..., INDIRECT[motif][0], INDIRECT[motif][1]]
    mean, error = indirect.mean(axis=1), indirect.std(axis=1, ddof=1) / np.sqrt(indirect.shape[1])
    factor = product @ mean / (product @ product)
    explained = 1 - np.sum((mean - factor * product) ** 2) / np.sum((mean - mean.mean()) ** 2)
    ax.errorbar(1e3 * product, 1e3 * mean, 1e3 * error, fmt="o", color=BLUE)
    ax.axline((0, 0), slope=factor, color="black", linewidth=1)
    ax.set(xlabel="product of the direct Δp (×10⁻³)", ylabel="indirect Δp (×10⁻³)")
    ax.set_title(f"{motif}: R² = {explained:.2f} (paper: linear)", fontsize="medium")
    return [
        (f"{motif}: indirect Δp over the product of direct Δp", factor, "a constant"),
        (f"{motif}: R² of that proportionality", explained, "not given"),
    ]


def autocorrelations(ax: Axes, chain: pn.Recording, duration: float) -> list[Finding]:
    binary = pn.autocorrelation(chain, bin_size=BIN, max_lag=ACF_LAGS[-1] * BIN).values[X]
    # X has no inputs from the network, so a lone neuron stands for it.
    lone = pn.sim.hodgkin_huxley(n_exc=1, duration=duration, sampling_period=BIN, random_state=SEED)
    trace = lone.traces.values[:, 0].astype(float)
    voltage = np.array(
        [np.corrcoef(trace[lag:], trace[: len(trace) - lag])[0, 1] for lag in ACF_LAGS]
    )
    lags = ACF_LAGS * BIN * 1e3
    ax.plot(lags, voltage, color=GREEN, label="voltage")
    ax.plot(lags, binary, color=VERMILION, label="binary train")
    ax.axhspan(-DECAYED, DECAYED, color="0.9")
    ax.set(xlabel="lag (ms)", ylabel="ACF")
    ax.legend(fontsize="small")
    settled = [lags[np.abs(acf) >= DECAYED].max() + lags[1] for acf in (binary, voltage)]
    return [
        ("ms until the binary train's |ACF| stays under 0.1", settled[0], "within 1"),
        ("ms until the voltage's |ACF| stays under 0.1", settled[1], "much longer"),
    ]


def delay_scan(ax: Axes, chains: list[pn.Recording]) -> list[Finding]:
    delays = np.arange(25) * BIN
    tdmi = np.mean([pn.tdmi(chain, bin_size=BIN, delay=delays)[X, Y] for chain in chains], axis=0)
    ax.plot(1e3 * delays, 1e6 * tdmi, "o-", color=BLUE)
    ax.set(xlabel="delay τ (ms)", ylabel="TDMI of X→Y (10⁻⁶ nats per bin)")
    return [("τ at the peak of the TDMI, ms", 1e3 * delays[tdmi.argmax()], "3")]


def history_scan(ax: Axes, copies: list[pn.Recording], motif: str, longest: int) -> list[Finding]:
    lengths, delays = np.arange(1, longest + 1), np.arange(13) * BIN
    scans = (pdif_of(copies, source_history=int(length), delay=delays) for length in lengths)
    # The indirect PDIF of one copy can be near 0 by chance, so average before dividing.
    ratios = np.array([direct_to_indirect(s.mean(axis=0, keepdims=True), motif)[0] for s in scans])
    image = ax.pcolormesh(1e3 * delays, lengths, ratios, norm=LogNorm(), cmap="cividis")
    ax.figure.colorbar(image, ax=ax, label="direct / indirect PDIF")
    ax.set(xlabel="delay τ (ms)", ylabel="source history l (bins)")
    ax.set_title(motif, fontsize="medium")
    at_three = ratios[:, round(ESTIMATE["delay"] / BIN)]
    return [
        (f"{motif}: best l at τ = 3 ms", lengths[at_three.argmax()], "1"),
        (f"{motif}: ratio at τ = 3 ms, l = 1", at_three[0], "not given"),
        (f"{motif}: ratio at τ = 0, l = 1", ratios[0, 0], "low"),
        (f"{motif}: ratio at τ = 0, l = 5", ratios[4, 0], "comparable to τ = 3 ms"),
        (f"{motif}: best τ at l = 1, ms", 1e3 * delays[ratios[0].argmax()], "not given"),
    ]


def main() -> None:
    options = parser(__doc__).parse_args()
    n_copies, duration, longest = (2, 30.0, 5) if options.quick else (N_COPIES, HH_DURATION, 10)
    pdif, delta_p = [], {motif: [] for motif in EDGES}
    for strength in STRENGTHS:
        copies = simulate_motifs(n_copies, duration, strength)
        if strength == PAPER_STRENGTH:
            usual = copies
        pdif.append(pdif_of(copies["chain"]).mean(axis=0))
        for motif in EDGES:
            shifts, indirect = delta_p_of(copies[motif]), (slice(None), *INDIRECT[motif])
            shifts[indirect] = delta_p_of(copies[motif], delay=INDIRECT_DELAY[motif])[indirect]
            delta_p[motif].append(shifts)

    figure, axes = panels(2, 4)
    findings = strength_laws(axes[0, :2], np.array(pdif), np.mean(delta_p["chain"], axis=1))
    findings += autocorrelations(axes[1, 0], usual["chain"][0], duration / 10)
    for row, motif in zip(axes, EDGES, strict=True):
        findings += product_law(row[2], np.array(delta_p[motif]), motif)
        findings += history_scan(row[3], usual[motif], motif, longest)
    findings += delay_scan(axes[1, 1], usual["chain"])
    table = pd.DataFrame(findings, columns=["quantity", "ours", "paper"])
    write_table(table, options.out, "paper_mechanism")
    write_figure(figure, options.out, "paper_mechanism")


if __name__ == "__main__":
    main()
