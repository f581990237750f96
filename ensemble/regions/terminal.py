"""The results of a region-days ensemble, as the terminal shows them."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from ensemble.base.text_tables import Shown
from ensemble.regions.summary import UNSCORED, Verification, cautions, headline
from ensemble.store import Results


def show(results: Results, *, verbose: bool = False, quick: bool = False) -> Iterator[Shown]:
    """Yield the scores for M flares in 24 hours, or else for every target, and last the answer."""
    settings = Verification.each(results)
    for setting in settings:
        for letter, hours in product("MX", (24, 48)) if verbose else [(setting.flare_class, setting.horizon_hours)]:
            target = replace(setting, flare_class=letter, horizon_hours=hours)
            yield target.score_sheet()
            if verbose:
                yield target.all_clear_sheet()
            yield ""
            yield from target.answers()
    yield from ["", *(cautions(results) if settings else [UNSCORED])]
    for line in (line for setting in settings for line in setting.findings()):
        yield from ["", line]
    if settings:
        yield from ["", headline(settings)]
