"""An ensemble's results as the terminal shows them, and the parts of those that the report shows too."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from ensemble.assimilation.evidence import STATE_KEY, SURROGATES_KEY, state_sheets, surrogate_sheets
from ensemble.assimilation.headlines import headlines
from ensemble.assimilation.skill import comparison, consecutive
from ensemble.assimilation.streaks import streak_sheets
from ensemble.assimilation.summary import MEASURES_KEY, answers, cautions, method_sheets, skill_sheets
from ensemble.base.blocks import Block, Heading, folded
from ensemble.base.labels import FREE_RUN
from ensemble.store import Results

MOST_OPEN_SHEETS = 9


def show(
    results: Results, *, verbose: bool = False, quick: bool = False, every_threshold: bool = False
) -> Iterator[Block]:
    """Yield the table of methods, and last what stays on the screen: the answer, and that of any forecast.

    If `quick` and not `verbose`, leave out the errors of the final lattices, which take seconds.
    """
    states = verbose or not quick
    table = comparison(results, states=states)
    if table.empty:
        return
    if verbose:
        yield from [*tables(results, table), *evidence(results, table), Heading(), *against_controls(results, table)]
    else:
        if _is_like_the_papers(results):
            yield from streak_sheets(results, consecutive(results), only=(FREE_RUN, "4dvar"))
        yield from [*method_sheets(results, table, every_threshold=every_threshold), *surrogate_sheets(results)]
    said = list(cautions(results, table, verbose=verbose, states=states))
    yield from [Heading(), *said, *headlines(results, table)]
    yield from (block for block in forecasts(results) if block not in said)


def _is_like_the_papers(results: Results) -> bool:
    """Whether the ensemble is 4D-VAR on synthetic observations under several drivers."""
    experiment = results.manifest["experiment"]
    several = experiment["drivers"]["count"] > 1 and not results.manifest["observation_sets"]
    return several and any(method["name"] == "4dvar" for method in experiment["methods"])


def against_controls(results: Results, table: pd.DataFrame) -> Iterator[Block]:
    """Yield each method's verdicts."""
    if found := list(answers(results, table)):
        intervals = " In brackets, the 95% interval of the difference." * bool(table["difference_low"].notna().any())
        yield f"Each method against its controls.{intervals}"
        yield from found


def forecasts(results: Results, drawn: Iterable[Mapping[str, Any]] = ()) -> Iterator[Block]:
    """Yield what there is to say of any forecasts, with pictures of the settings `drawn`."""
    if "forecasts" in results.tables:
        from ensemble.assimilation.predictability.summary import forecast_findings

        yield from [Heading("Forecasts"), *forecast_findings(results, drawn)]


def evidence(results: Results, table: pd.DataFrame) -> Iterator[Block]:
    """Yield the errors of the final lattices, and the surrogate tests."""
    yield Heading("What the fit shows")
    if states := list(state_sheets(results, table)):
        yield from [STATE_KEY, *folded(states, after=MOST_OPEN_SHEETS)]
    if tests := list(surrogate_sheets(results)):
        yield from [SURROGATES_KEY, *folded(tests, after=MOST_OPEN_SHEETS)]
        yield from folded(surrogate_sheets(results, each_record=True))


def tables(results: Results, table: pd.DataFrame) -> Iterator[Block]:
    """Yield every measure at every threshold, and the paper's Table 1."""
    yield from [Heading("Tables"), MEASURES_KEY, *folded(skill_sheets(results, table), after=MOST_OPEN_SHEETS)]
    yield from folded(streak_sheets(results, consecutive(results)))
