"""Turns a page's figures into images."""

import base64
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from io import BytesIO
from typing import Any

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ensemble.base.forks import side_by_side
from ensemble.reporting.blocks import Block, Gallery, Picture, Section

DOTS_PER_INCH = 160
_STYLE: list[Any] = ["default", {"axes.titley": 1.0}]
"""The same whatever the user's matplotlibrc says. Titles stay put, since finding room for them measures every tick."""


@contextmanager
def page_style() -> Iterator[None]:
    """Apply the settings under which a page's figures are built and drawn."""
    with matplotlib.style.context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # Captions repeat users' names.
        yield


def images_of(blocks: Iterable[Block], processes: int) -> dict[int, dict[str, object]]:
    """Return the attributes of each picture's `img`, by the picture's `id`."""
    pictures = list(_pictures(blocks))
    images = side_by_side([partial(_built_and_drawn, picture.figure) for picture in pictures], processes)
    return dict(zip(map(id, pictures), images, strict=True))


def _pictures(blocks: Iterable[Block]) -> Iterator[Picture]:
    for block in blocks:
        if isinstance(block, Gallery):
            yield from block.pictures
        elif isinstance(block, Section):
            yield from _pictures(block.blocks)


def _built_and_drawn(figure: Figure | Callable[[], Figure]) -> dict[str, object]:
    return _image(figure if isinstance(figure, Figure) else figure())


def _image(figure: Figure) -> dict[str, object]:
    """Return the attributes of an `img`. A PNG's size is bounded, however many points the figure has."""
    buffer = BytesIO()
    figure.set_dpi(DOTS_PER_INCH)
    FigureCanvasAgg(figure).print_png(buffer, metadata={"Software": None})  # `savefig` would go over it twice.
    width, height = (round(inches * DOTS_PER_INCH) for inches in figure.get_size_inches())
    return {
        "src": f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}",
        "width": width,
        "height": height,
    }
