"""What a fit shows beyond itself: for a twin, the error of its lattice, and for a real record, the surrogate test."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import pandas as pd

from ensemble.assimilation.labels import label, titled
from ensemble.assimilation.skill import FREE_RUN, STATE_MEASURES, UNRELATED, grouped, sweeps
from ensemble.assimilation.summary import at_lead_threshold, sizes
from ensemble.assimilation.surrogate_test import BETTER, LEVEL, TOO_FEW, surrogate_test
from ensemble.base.phrases import counted, listed
from ensemble.base.text_tables import Sheet, figure
from ensemble.store import Results

STATE_KEY = (
    "Each analysis is compared with the true lattice at the end of the window. The unrelated state is the end of "
    "another observation set's free run, so it shows what knowing nothing gives. Brackets hold 95% intervals."
)
SURROGATES_KEY = (
    "Each record is ranked by its cost among its surrogates, and rank 1 is the best fit. Shuffled surrogates have the "
    "same bins in a random order. Shuffled blocks also keep the clustering of flares, and so are the harder test."
)
NO_SURROGATES = (
    "A good fit is no evidence about the Sun, since a flexible method fits a shuffled record too. "
    "To test for that, run with observations.surrogates: 19."
)
_KINDS = {"shuffled": "shuffled bins", "blocks": "shuffled blocks"}
_kept_test = lru_cache(maxsize=1)(surrogate_test)


def state_sentence(rows: pd.DataFrame, of_method: list[str]) -> str:
    """Say whether any method of one setting ended nearer the true lattice than both its controls."""
    rows = rows[rows["measure"].isin(STATE_MEASURES) & rows["control"].isin([FREE_RUN, UNRELATED])]
    rows = rows[rows["method"] != FREE_RUN]
    correlations = rows.loc[rows["measure"] == "curvature_correlation", "value"].dropna()
    if correlations.empty:
        return ""
    closer = []
    for keys, own in grouped(rows, ["method", *of_method]):
        verdicts = own.groupby("measure")["verdict"].agg(set)
        if names := [measure.title for name, measure in STATE_MEASURES.items() if verdicts[name] == {"better"}]:
            closer.append(f"{label(keys)} ({', '.join(names)})")
    best = f"curvatures correlate with the truth's by {correlations.max():.2f} at best."
    if closer:
        return f"Nearer the true lattice than both the free run and an unrelated state: {listed(closer)}. The {best}"
    if rows["difference_low"].isna().all():
        return f"The final {best}"
    return f"No method ended significantly nearer the true lattice than the free run and an unrelated state: {best}"


def state_sheets(results: Results, summary: pd.DataFrame) -> Iterator[Sheet]:
    """Yield, for each setting of a twin, how far each method ends from the true lattice."""
    header = ["method", *(measure.title for measure in STATE_MEASURES.values())]
    for _, part in at_lead_threshold(results, summary[summary["control"] == UNRELATED]):
        rows = []
        for keys, own in grouped(part, ["method", *sweeps(results)[1]]):
            lines = own.to_dict("records")
            rows.append([label(keys), *(STATE_MEASURES[line["measure"]].estimated(line) for line in lines)])
        rows.append(
            ["unrelated state", *(STATE_MEASURES[line["measure"]].shown(line["control_value"]) for line in lines)]
        )
        yield Sheet(f"Error of the final lattice: {titled(lines[0], *sizes(part))}", header, rows)


def surrogate_sentence(results: Results, setting: Mapping[Any, Any]) -> str:
    """Say whether a method fitted the records of one setting better than both kinds of surrogate."""
    if "surrogates" not in results.tables:
        return NO_SURROGATES * bool(results.manifest["observation_sets"])
    table = _kept_test(results)
    table = table[table["observation"].isna() & (table["method"] != FREE_RUN)]
    rows = next((rows for keys, rows in grouped(table, sweeps(results)[0]) if titled(keys) == titled(setting)), None)
    if rows is None:
        return "No surrogate is done yet, so the fit is no evidence for the lattice."
    one = rows["records"].max() == 1
    subject = "The record was" if one else "The records were"
    if (rows["verdict"] == TOO_FEW).any():
        return (
            f"There are too few surrogates to reach p = {LEVEL}, so the fit is no evidence for the lattice. "
            f"Raise observations.surrogates to {19 if one else 4}."
        )
    found: dict[bool, list[str]] = {True: [], False: []}
    for keys, own in grouped(rows, ["method", *sweeps(results)[1]]):
        better = (own["verdict"] == BETTER).sum() == len(_KINDS)
        found[better].append(f"{label(keys)} (p = {own['p_value'].max():.2g})")
    surrogates = f"both kinds of {'its' if one else 'their'} surrogates"
    if not found[True]:
        return (
            f"{subject} not fitted significantly better than {surrogates} by {listed(found[False])}, "
            "so the fit is no evidence for the lattice."
        )
    return (
        f"{subject} fitted better than {surrogates} by {listed(found[True])}"
        + f", but not by {listed(found[False])}" * bool(found[False])
        + ". So the order of the flares matters to the fit, though another model might explain it as well."
    )


def surrogate_sheets(results: Results, *, each_record: bool = False) -> Iterator[Sheet]:
    """Yield each setting's surrogate test, for all records together or else record by record."""
    if "surrogates" not in results.tables:
        return
    table, sources = _kept_test(results), results.manifest["observation_sets"]
    header = ["method", "surrogates", "record's rank", "its cost over theirs", "p", "record is fitted"]
    for keys, part in grouped(table[table["observation"].notna() == each_record], sweeps(results)[0]):
        rows = []
        for row in part.to_dict("records"):
            index, method = row["observation"], {key: row[key] for key in ("method", *sweeps(results)[1])}
            record = [sources[index]["label"] if sources else f"observation {index}"] if each_record else []
            figures = f"{row['rank']:.3g} of {row['fits']:.4g}", figure(row["cost_ratio"], 2), f"{row['p_value']:.2g}"
            rows.append([*record, label(method), _KINDS[row["surrogate"]], *figures, row["verdict"]])
        if rows:
            title = titled(keys, "record by record" if each_record else counted(part["records"].max(), "record"))
            yield Sheet(f"Surrogate test: {title}", ["record"] * each_record + header, rows, words=2 + each_record)
