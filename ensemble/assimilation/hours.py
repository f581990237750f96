"""Bins and match windows in hours. Each real record is stretched over the window, so each has its own."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

from ensemble.base.labels import label, titled
from ensemble.base.text_tables import Sheet

Entry = Mapping[str, Any]
"""What the manifest says of an observation set or of a setting."""


def hours(sources: Sequence[Entry], setting: Entry, steps: float) -> str:
    """Return so many steps as `3.4 h`, or as a range if the records differ. It is empty if they have no dates."""
    spans = [
        (datetime.fromisoformat(source["end"]) - datetime.fromisoformat(source["start"])) / timedelta(hours=1)
        for source in sources
        if "start" in source
    ]
    if not spans:
        return ""
    ends = (span * steps / setting["steps"] for span in (min(spans), max(spans)))
    return " to ".join(dict.fromkeys(f"{each:,.0f}" if each >= 10 else f"{each:.2g}" for each in ends)) + " h"


def timing(sources: Sequence[Entry], setting: Entry) -> str:
    """Say how long a bin is, and how far apart matched events may be, or nothing if the records have no dates."""
    width, reach = _lengths(sources, setting)
    return width and f"a bin is {width}, and events match within ±{reach}"


def timings(sources: Sequence[Entry], settings: Sequence[Entry]) -> Iterator[str]:
    """Yield that as a sentence for each setting in which it differs."""
    said = {timing(sources, setting): label(setting["columns"]) for setting in reversed(settings)}
    for text, name in reversed(said.items()):
        if text:
            yield f"With {name}, {text}." if len(said) > 1 else f"{text[0].upper()}{text[1:]}."


def record_sheet(sources: Sequence[Entry], setting: Entry) -> Sheet:
    """List the dated records, each with its span, its bin and its match window."""
    rows = []
    for source in sources:
        width, reach = _lengths([source], setting)
        span = (source[end][:16].replace("T", " ") for end in ("start", "end"))
        rows.append([source["label"], *span, f"{source['flares']:,}", width, f"±{reach}"])
    header = ["record", "from (UT)", "to (UT)", "flares", "one bin", "events match within"]
    return Sheet(titled(setting["columns"], "the records, with their bins in hours"), header, rows, words=3)


def _lengths(sources: Sequence[Entry], setting: Entry) -> tuple[str, str]:
    width = setting["bin_width"]
    return hours(sources, setting, width), hours(sources, setting, setting["match_window"] // (2 * width) * width)
