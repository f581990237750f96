"""What a summary is made of. The terminal and the report show the same blocks, and plain text is a paragraph."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from ensemble.base.text_tables import Answer, Sheet

RELIABILITY = (
    "Reliable forecasts lie on the dashed diagonal, and forecasts that tell nothing lie on the dotted line, the "
    "overall frequency. Vertical lines are 95% intervals; a point without one rests on too few cases. "
    "Grey bars are the share of the forecasts in each tenth."
)
ROC = (
    "Each point of a curve is one threshold for a warning. The further a curve bows toward the top left, the better "
    "the forecast tells flare days from quiet ones. The dashed diagonal, with an area of 0.5, is no skill."
)
"""The captions that all kinds of forecast share."""


class Heading(str):
    """Begins a section of the page. In the terminal it is a blank line."""


class Headline(str):
    """The answer in one short sentence, and then any figures."""


class Caution(str):
    """What a reader must know to take the figures rightly."""


class Note(str):
    """A line that is no part of the result. It goes to standard error, and not on the page."""


class Code(str):
    """Text whose spaces matter."""


class Picture(NamedTuple):
    """A figure of the page, and how to read it."""

    name: str
    """The function of `ensemble.figures` that draws it, from the results and the `options`."""
    caption: str
    options: Mapping[str, Any] = {}


class Folded(NamedTuple):
    """Blocks that the page's reader has to open."""

    title: str
    blocks: Sequence["Block"]


Block: TypeAlias = str | Sheet | Answer | Picture | Folded


def folded(sheets: Iterable[Sheet], *, after: int = 0) -> Iterator[Block]:
    """Yield so many tables as they are, and each further one folded under its title."""
    for index, sheet in enumerate(sheets):
        yield sheet if index < after else Folded(sheet.title, [sheet._replace(title="")])


def in_terminal(blocks: Iterable[Block]) -> Iterator[str | Sheet | Answer]:
    """Yield all but the pictures, with empty text where a blank line belongs. A table brings its own above it."""
    last, apart = None, False
    for block in unfolded(blocks):
        if isinstance(block, Heading):
            apart = last is not None
        elif not isinstance(block, Picture):
            if not isinstance(block, Sheet | Note) and (apart or isinstance(last, Sheet)):
                yield ""
            yield block
            if not isinstance(block, Note):
                last, apart = block, False


def unfolded(blocks: Iterable[Block]) -> Iterator[str | Sheet | Answer | Picture]:
    """Yield the blocks, with the title and the contents of each folded one in its place."""
    for block in blocks:
        if isinstance(block, Folded):
            yield from [Heading(), block.title[:1].upper() + block.title[1:], *unfolded(block.blocks)]
        else:
            yield block
