"""The running match table of an ensemble, kept up member by member at a cost that does not grow."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ensemble.base.labels import label
from ensemble.base.text_tables import Sheet
from ensemble.store import Results, Rows

_COUNTS = ["matches", "misses", "false_alarms", "observed_events", "observed_matched", "first_match"]
_HEADER = ["members", "matches", "misses", "false alarms", "observed events matched", "first event matched"]
_CAPTION = (
    "Running totals, with no intervals. A method has skill only where it beats the free run by more than chance, "
    "which flarepile status tests."
)


class Tally:
    """Totals for each method, setting and threshold, starting from the members that `results` holds."""

    def __init__(self, results: Results) -> None:
        self._keys = ["method", *results.manifest["sweeps"], "threshold"]
        self._totals: dict[tuple[Any, ...], np.ndarray] = defaultdict(lambda: np.zeros(len(_COUNTS) + 2, dtype=int))
        self._count(dict(results.table("runs", self._keys + _COUNTS)))

    def add(self, unit: str, tables: Mapping[str, Rows]) -> None:
        """Count one more member, unless it is a surrogate."""
        if "runs" in tables:
            self._count(tables["runs"])

    def _count(self, runs: Rows) -> None:
        keys = zip(*(runs[name] for name in self._keys), strict=True)
        for key, *counts, first in zip(keys, *(runs[name] for name in _COUNTS), strict=True):
            judged = not pd.isna(first)
            self._totals[tuple(None if pd.isna(x) else x for x in key)] += (1, *counts, judged and first, judged)

    def sheet(self) -> Sheet:
        """Return the totals, threshold by threshold."""
        rows = []
        for key, totals in sorted(self._totals.items(), key=lambda item: item[0][-1]):
            *counts, events, matched, first, judged = totals.tolist()
            names = [label(dict(zip(self._keys, key, strict=True))), f"{key[-1]:g}"]
            rows.append([*names, *(f"{count:,}" for count in counts), _share(matched, events), _share(first, judged)])
        return Sheet(_CAPTION, ["method", "threshold", *_HEADER], rows)


def _share(part: int, whole: int) -> str:
    return f"{part:,} of {whole:,} ({part / whole:.0%})" if whole else "-"
