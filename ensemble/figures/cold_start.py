"""The paper's figures of the cold start, drawn from a `validate` folder."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ensemble.base.errors import InputError
from ensemble.figures.canvas import Canvas, Folder, opened
from ensemble.figures.marks import BLUE, GREEN, ORANGE, VERMILION
from ensemble.physics.validation.paper import PLATEAU, TRANSIENT
from ensemble.store import Results, select
from ensemble.store.rows import unpacked_lattice

_SECTIONS = (("a", 0.2, ORANGE), ("b", 0.45, GREEN), ("c", 0.7, VERMILION), ("d", 1.0, "black"))
"""Each cross-section's name, its time as a share of the run, and its colour."""


def growth(results: Folder) -> Figure:
    """Draw the lattice energy from A = 0 to the plateau, cross-sections on the way, and a close-up of the plateau.

    Args:
        results: The folder of a `validate` with its cold start, or its `Results`.
    """
    results = opened(results, "validate")
    samples, legs, close_up = _samples(results), results.table("legs"), results.table("close_up")
    size = results.manifest["identity"]["model"]["size"]
    figure = Canvas(7.0)
    curve, sections, plateau = figure.subplots(3, height_ratios=(1.4, 1, 0.8))
    curve.plot(samples["time"], samples["lattice_energy"], color=BLUE)
    curve.axvline(PLATEAU, color="grey", linestyle="--", label=f"the paper's plateau: {PLATEAU}")
    for onset in select(results, "comparison", quantity="plateau")["ours"].dropna():
        curve.axvline(onset, color=BLUE, linestyle=":", label=f"ours: {onset:.4f}")
    curve.set(xlabel="t/τ", ylabel="lattice energy ΣA²")
    curve.margins(y=0.12)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)

    for name, share, colour in _SECTIONS:
        leg = legs.iloc[round(share * (len(legs) - 1))]
        state = unpacked_lattice(leg["lattice"], size)
        section = state[size // 2]
        sections.plot(np.linspace(0, 1, size), section, color=colour)
        curve.plot(leg["time"], np.square(state).sum(), "o", color=colour)
        for axes, point in ((curve, (leg["time"], np.square(state).sum())), (sections, (0.5, section[size // 2]))):
            axes.annotate(name, point, (0, 5), textcoords="offset points", ha="center", fontweight="bold")
    sections.set(xlabel="x/L, through the centre", ylabel="A")
    sections.margins(y=0.15)

    energies = close_up["lattice_energy"]
    plateau.plot(close_up["step"] - samples["step"].iloc[-1], energies - energies.mean(), color=BLUE, linewidth=0.8)
    plateau.set(xlabel="steps after d", ylabel="ΣA² − its mean")
    plateau.set_visible(len(close_up) > 0)  # It comes with the last leg.
    plateau.locator_params(axis="x", nbins=4)
    plateau.xaxis.set_major_formatter("{x:,.0f}")
    return figure


def released_energy(results: Folder) -> Figure:
    """Draw the energy released during the cold start, and a close-up of single avalanches in the critical state.

    Args:
        results: The folder of a `validate` with its cold start, or its `Results`.
    """
    results = opened(results, "validate")
    samples, series = _samples(results), results.table("series")
    figure = Canvas(5.0)
    whole, close_up = figure.subplots(2, height_ratios=(2, 1))
    whole.axvspan(*TRANSIENT, color=ORANGE, alpha=0.25, linewidth=0, label="the paper's transient")
    whole.axvline(PLATEAU, color="grey", linestyle="--", label="the paper's plateau")
    label = f"most in {samples['step'][0]:,} steps"
    whole.plot(samples["time"], samples["peak"], color=BLUE, linewidth=0.6, label=label)
    whole.plot(samples["time"], samples["mean_released"], color="black", linewidth=1, label="mean")
    whole.set(xlabel="t/τ", ylabel="energy released in a step")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)

    close_up.vlines(series["step"], 0, series["energy"], color=BLUE, linewidth=1)
    close_up.set(xlabel="steps of a critical lattice", ylabel="energy released", ylim=(0, None))
    return figure


def _samples(results: Results) -> pd.DataFrame:
    samples = results.table("growth")
    if not len(samples):
        raise InputError(f"{results.folder} has no cold start: run `flarepile validate --cold-start` into it")
    return samples
