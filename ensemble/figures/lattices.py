"""One member's lattices: what each method changed at the start, and how near its limit each one ends."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, StrMethodFormatter

from ensemble.assimilation.stored import built_in_lattice
from ensemble.base.errors import InputError
from ensemble.base.labels import label
from ensemble.base.text_tables import figure as worded
from ensemble.figures.canvas import Canvas, Folder, arranged, literal
from ensemble.figures.marks import GREY, VERMILION
from ensemble.figures.selection import Member, Selection
from ensemble.store import select
from ensemble.store.rows import unpacked_lattice
from model.kernels.arrays import Floats
from model.lattices.field import laplacian
from model.lattices.threshold import ThresholdLattice
from model.scoring.state import state_error


def corrections(results: Folder, member: Member = "median", **where: Any) -> Figure:
    """Draw what each method added to a member's initial lattice, each on a scale of its own.

    Methods that added nothing are left out, unless none added anything.

    Args:
        results: The folder of an ensemble, or its `Results`.
        member: `best`, `median`, `worst` or a pair (observation, driver).
        **where: Values that choose what is shown, such as `threshold=90`, `method="4dvar"` or `model_size=24`.
    """
    chosen = Selection.of(results, where)
    keys = chosen.member(member)
    (_, free), *methods = _states(chosen, keys, "initial")
    if not methods:
        raise InputError(f"{chosen.results.folder} has only the free run, which corrects nothing")
    methods = [(name, state) for name, state in methods if (state != free).any()] or methods
    figure, panels = _maps(len(methods), f"Initial correction: {chosen.name(keys)}")
    for axes, (name, state) in zip(panels, methods, strict=True):
        largest = np.abs(state - free).max()
        image = axes.imshow((state - free) / (largest or 1), "RdBu_r", Normalize(-1, 1), origin="lower")
        axes.set_title(name, fontsize="medium")
        axes.set_xlabel(f"largest {largest:.2g}" if largest else "no correction", color=GREY)
    _colour_bar(figure, image, panels, "change of A, as a share of the largest")
    return figure


def final_lattices(results: Folder, member: Member = "median", **where: Any) -> Figure:
    """Draw the curvature of a member's final lattices, in which they differ although A is much the same dome in all.

    Where the limit of the curvature is known, the colour is each node's distance from it. `ofc` has no dome, and shows
    A itself. A twin also shows the true lattice, and how each curvature correlates with the truth's.

    Args:
        results: The folder of an ensemble, or its `Results`.
        member: `best`, `median`, `worst` or a pair (observation, driver).
        **where: Values that choose what is shown, such as `threshold=90`, `method="4dvar"` or `model_size=24`.
    """
    chosen = Selection.of(results, where)
    keys = chosen.member(member)
    truth = _truth(chosen, keys["observation"])
    names, states = zip(*_states(chosen, keys, "final"), *(("truth", each) for each in truth), strict=True)
    figure, panels = _maps(len(names), f"Final lattice: {chosen.name(keys)}")
    if isinstance(lattice := built_in_lattice(chosen.results, chosen.setting["lattice"]), ThresholdLattice):
        fields = np.array([1 - np.abs(lattice.load(state))[1:-1, 1:-1] for state in states])
        room = fields[fields > 0]
        low, high = np.quantile(room, [0.01, 0.75]) if len(room) else (1.0, 1.0)
        low = min(low, high / 10)
        norm: Normalize = LogNorm(low, high)
        fields = np.where(fields < 0, np.nan, fields.clip(low))
        colours, text = "Blues_r", "curvature's gap to its limit, as a share of it"
        text += " (red: toppling)" * bool(np.isnan(fields).any())
    else:
        smooth = chosen.setting["lattice"]["kind"] != "ofc"
        fields = np.array([-laplacian(state) if smooth else state for state in states])
        norm, colours = Normalize(*np.quantile(fields[:, 1:-1, 1:-1], [0.01, 0.99])), "viridis"
        text = "curvature −∇²A" if smooth else "A"
    for axes, name, state, field in zip(panels, names, states, fields, strict=True):
        if truth and state is not truth[0]:
            axes.set_xlabel(f"r = {worded(state_error(state, truth[0]).curvature_correlation, 2)}", color=GREY)
        palette = colormaps[colours].with_extremes(bad=VERMILION)
        image = axes.imshow(field, palette, norm, origin="lower", interpolation="nearest")
        axes.set_title(name, fontsize="medium")
    _colour_bar(figure, image, panels, text)
    return figure


def has_corrections(chosen: Selection, member: dict[str, int]) -> bool:
    """Return whether any method changed a member's initial lattice."""
    (_, free), *methods = _states(chosen, member, "initial")
    return any((state != free).any() for _, state in methods)


def _states(chosen: Selection, member: dict[str, int], which: str) -> list[tuple[str, Floats]]:
    return [
        (literal(label(keys), 18), unpacked_lattice(rows[which].iloc[0], rows["size"].iloc[0]))
        for keys, rows in chosen.methods(chosen.of_member("analyses", member))
    ]


def _truth(chosen: Selection, observation: int) -> list[Floats]:
    """Return a twin's true final lattice, if the folder holds it and it is of the members' kind."""
    if "truths" not in chosen.results.tables or chosen.setting["true_lattice"] != chosen.setting["lattice"]:
        return []
    rows = chosen.rows(select(chosen.results, "truths", observation=observation)).head(1)
    return [*map(unpacked_lattice, rows["final"], rows["size"])]


def _maps(count: int, title: str) -> tuple[Figure, list[Axes]]:
    rows, columns = arranged(count)
    figure = Canvas(1.4 + rows * (1.9 if columns == 3 else 2.4), title)
    figure.set_layout_engine("compressed")  # The usual layout lets the titles of square panels rise into the heading.
    return figure, figure.panels(count, columns, framed=True, subplot_kw={"xticks": [], "yticks": []})


def _colour_bar(figure: Figure, image: Any, panels: list[Axes], text: str) -> None:
    bar = figure.colorbar(image, ax=panels, location="bottom", aspect=30, label=text)
    if isinstance(image.norm, LogNorm):
        bar.locator, bar.formatter = LogLocator(subs=(1, 3)), StrMethodFormatter("{x:.0e}")
        bar.minorticks_off()
