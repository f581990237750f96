"""What a fit shows beyond itself: for a twin, the error of its lattice, and for a real record, the surrogate test."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import pandas as pd

from ensemble.assimilation.skill import STATE_MEASURES, UNRELATED, grouped, sweeps
from ensemble.assimilation.summary import at_lead_threshold, sizes
from ensemble.assimilation.surrogate_ranks import BETTER, LEVEL, TOO_FEW, surrogate_test
from ensemble.base.labels import FREE_RUN, label, titled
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
_OUTCOMES = {
    (): "not significantly better than the surrogates",
    ("shuffled",): "better than shuffled bins but not than shuffled blocks, which clustering alone can explain",
    ("blocks",): "better than shuffled blocks but not than shuffled bins",
    ("shuffled", "blocks"): "better than both kinds of surrogate",
}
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
    best = f"curvatures correlate with the truth's by {correlations.max():z.2f} at best."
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
            lines: list[Any] = own.to_dict("records")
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
    if (rows["verdict"] == TOO_FEW).any():
        return (
            f"There are too few surrogates to reach p = {LEVEL}, so the fit is no evidence for the lattice. "
            f"Raise observations.surrogates to {19 if one else 4}."
        )
    found: dict[tuple[str, ...], list[str]] = {}
    for keys, own in grouped(rows, ["method", *sweeps(results)[1]]):
        beaten = set(own.loc[own["verdict"] == BETTER, "surrogate"])
        found.setdefault(tuple(kind for kind in _KINDS if kind in beaten), []).append(label(keys))
    subject = "the record was" if one else "the records were"
    sentences = [f"With {listed(names)}, {subject} fitted {_OUTCOMES[beaten]}." for beaten, names in found.items()]
    if tuple(_KINDS) not in found:
        return " ".join([*sentences, "So the fit is no evidence for the lattice."])
    return " ".join([*sentences, "So the order of the events matters, though another model might explain it as well."])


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
