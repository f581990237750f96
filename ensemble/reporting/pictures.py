"""Turns a page's figures into images."""

import base64
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from io import BytesIO
from typing import Any

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ensemble import figures
from ensemble.base.blocks import Block, Picture, unfolded
from ensemble.base.forks import side_by_side
from ensemble.store import Results

DOTS_PER_INCH = 160
_STYLE: list[Any] = ["default", {"axes.titley": 1.0}]
"""The same whatever the user's matplotlibrc says. Titles stay put, since finding room for them measures every tick."""


def images_of(results: Results, blocks: Iterable[Block], processes: int) -> dict[int, dict[str, object]]:
    """Return the attributes of each picture's `img`, by the picture's `id`."""
    pictures = [block for block in unfolded(blocks) if isinstance(block, Picture)]
    with matplotlib.style.context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # Titles repeat users' names.
        calls = [partial(_drawn, getattr(figures, each.name), results, **each.options) for each in pictures]
        return dict(zip(map(id, pictures), side_by_side(calls, processes), strict=True))


def _drawn(draw: Callable[..., Figure], /, *arguments: Any, **options: Any) -> dict[str, object]:
    return _image(draw(*arguments, **options))


def _image(figure: Figure) -> dict[str, object]:
    """Return the attributes of an `img`. A PNG's size is bounded, however many points the figure has."""
    buffer = BytesIO()
    figure.set_dpi(DOTS_PER_INCH)
    FigureCanvasAgg(figure).print_png(buffer, metadata={"Software": None})  # `savefig` would go over it twice.
    width, height = figure.canvas.get_width_height()
    source = f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
    return {"src": source, "width": width, "height": height}
