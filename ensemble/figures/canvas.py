"""The width and the colours that figures share."""

from io import BytesIO

from matplotlib.figure import Figure

# From the palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, VERMILION, PALE_BLUE = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9"
WIDTH = 5.2
"""In inches: narrow enough for text of the usual size to be read on a phone."""


class _Figure(Figure):
    """Shows in a notebook although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := BytesIO(), format="png")
        return buffer.getvalue()


def canvas(height: float) -> Figure:
    """Return an empty figure, `height` inches high."""
    return _Figure(figsize=(WIDTH, height), dpi=130, layout="constrained")
