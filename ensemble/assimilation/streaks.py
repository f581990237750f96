"""The paper's Table 1: how many observed events in a row the runs matched."""

from collections import Counter
from collections.abc import Container, Iterator

import pandas as pd

from ensemble.assimilation.skill import grouped, sweeps
from ensemble.assimilation.summary import at_lead_threshold
from ensemble.base.labels import label
from ensemble.base.text_tables import Sheet
from ensemble.store import Results

_ALARMS = ["no false alarm", "1 false alarm", "2 or more"]
_HEADER = ["observed event", "runs with no miss yet", "had no more events", "missed it", "matched it"]


def streak_sheets(results: Results, consecutive: pd.DataFrame, only: Container[str] | None = None) -> Iterator[Sheet]:
    """Yield the table for each method, or `only` for some, at the middle threshold."""
    for title, part in at_lead_threshold(results, consecutive):
        for keys, own in grouped(part, ["method", *sweeps(results)[1]]):
            if only is None or keys["method"] in only:
                yield Sheet(
                    f"The paper's Table 1 for {label(keys)}: each run is followed to its first miss ({title})",
                    [*_HEADER, *(f"matched after {alarms}" for alarms in _ALARMS)],
                    [_row(rows) for _, rows in own.groupby("n")],
                )


def _row(rows: pd.DataFrame) -> list[str]:
    n, *outcomes = rows[["n", "exhausted", "misses", "matches"]].iloc[0].tolist()
    runs = Counter(rows["runs"].groupby(rows["false_alarms"].clip(upper=len(_ALARMS) - 1)).sum().to_dict())
    place = f"{n}{'th' if n // 10 % 10 == 1 else {1: 'st', 2: 'nd', 3: 'rd'}.get(n % 10, 'th')}"
    return [place, *(f"{count:,}" for count in (sum(outcomes), *outcomes, *(runs[k] for k in range(len(_ALARMS)))))]
