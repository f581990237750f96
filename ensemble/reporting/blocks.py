"""What a page is made of. All their text is plain text, and `templates/page.html` has a form for each."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

from ensemble.base.text_tables import Answer, Sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Text(NamedTuple):
    """A paragraph."""

    text: str


class Headline(NamedTuple):
    """The answer, in large type."""

    text: str


class Answers(NamedTuple):
    """Answers, with their verdicts picked out."""

    answers: Sequence[Answer]


class Notes(NamedTuple):
    """Cautions and remarks."""

    lines: Sequence[str]


class Facts(NamedTuple):
    """Names and their values."""

    values: dict[str, object]


class Code(NamedTuple):
    """Text whose spaces matter."""

    text: str


class Picture(NamedTuple):
    """A figure, and how to read it."""

    figure: "Figure | Callable[[], Figure]"
    """A figure that is given as a function may be built in another process."""
    caption: str


class Gallery(NamedTuple):
    """Pictures that stand side by side where there is room."""

    pictures: Sequence[Picture]
    size: Literal["wide", "usual", "small"] = "usual"
    """Whether a picture takes the page's full width, half of it or a third."""


class Section(NamedTuple):
    """Blocks under a heading. With no blocks, it is left out."""

    title: str
    blocks: Sequence["Block"]
    folded: bool = False
    """Whether the reader has to open it."""


Block: TypeAlias = Text | Headline | Answers | Notes | Facts | Code | Gallery | Sheet | Section


class Page(NamedTuple):
    """What one kind of folder has to say. The failures and the versions are added for every kind."""

    subject: str
    """A line that says what was run."""
    sections: Sequence[Section]
    command: Code | Text
    """What makes the same results again, or why no command can."""
    seeds: dict[str, object]
