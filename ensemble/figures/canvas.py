"""What every figure starts from: a result folder, and a canvas with a heading, panels and a legend."""

import textwrap
from collections.abc import Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ensemble.base.errors import InputError
from ensemble.store import Results, open_results

Folder = Results | str | Path
WIDTH, WIDE = 5.2, 10.4
"""In inches: narrow enough for text of the usual size to be read on a phone, and enough to fill a report's page."""


def opened(folder: Folder, *kinds: str) -> Results:
    """Open a result folder, and refuse it unless it is of one of the kinds."""
    results = folder if isinstance(folder, Results) else open_results(folder)
    if results.kind not in kinds:
        raise InputError(f"{results.folder} holds {results.kind} results, and this figure needs {' or '.join(kinds)}")
    return results


def literal(text: str, width: int, lines: int = 2) -> str:
    """Return a user's text, wrapped and cut to fit, such that matplotlib does not read it as mathematics."""
    printable = "".join(each if each.isprintable() else "?" for each in text)
    return textwrap.fill(printable, width, max_lines=lines, placeholder="…").replace("$", r"\$")


def arranged(count: int) -> tuple[int, int]:
    """Return the rows and the columns in which so many square panels fit best."""
    columns = 2 if count == 4 else min(count, 3)
    return -(-count // columns), columns


class Canvas(Figure):
    """An empty figure, `height` inches high. It shows in a notebook although pyplot does not know of it."""

    def __init__(self, height: float, heading: str = "", *, width: float = WIDTH) -> None:
        super().__init__(figsize=(width, height), dpi=130, layout="constrained")
        if heading:
            text = literal(heading[0].upper() + heading[1:], int(10.8 * width))
            self.suptitle(text, fontsize="medium", fontweight="bold")

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := BytesIO(), format="png")
        return buffer.getvalue()

    def panels(self, count: int, columns: int = 1, *, framed: bool = False, **shared: Any) -> list[Axes]:
        """Return `count` panels, in rows of `columns`. Unless `framed`, they are open at the top and the right."""
        panels = list(self.subplots(-(-count // columns), columns, squeeze=False, **shared).flat)
        for index, axes in enumerate(panels):
            axes.spines[["top", "right"]].set_visible(framed)
            if index >= count:
                axes.remove()
                if index >= columns:
                    panels[index - columns].tick_params(labelbottom=True)
        return panels[:count]

    def spaced_panels(
        self, count: int, columns: int, *, left: float, bottom: float, gap: float, **shared: Any
    ) -> list[Axes]:
        """Return titled `panels` under the heading, with these margins and this gap between rows.

        They are in inches, and fixed, since measuring every label to find them takes as long as drawing.
        """
        self.set_layout_engine("none")
        (width, height), rows = self.get_size_inches(), -(-count // columns)
        right, top, beside = 0.45, 0.58 + 0.18 * self.get_suptitle().count("\n"), 0.3
        wide = (width - left - right - beside * (columns - 1)) / columns
        high = (height - top - bottom - gap * (rows - 1)) / rows
        places = {"left": left / width, "right": 1 - right / width, "top": 1 - top / height, "bottom": bottom / height}
        places |= {"wspace": beside / wide, "hspace": gap / high}
        return self.panels(count, columns, gridspec_kw=places, **shared)

    def legend_below(self, handles: Sequence[Any], columns: int) -> None:
        """Put a legend under the panels."""
        spacing: dict[str, Any] = {"columnspacing": 1.2, "handlelength": 1.6}
        self.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False, **spacing)
