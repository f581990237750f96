"""The answer of an ensemble, in a few sentences."""

import pandas as pd

from ensemble.assimilation.evidence import state_sentence, surrogate_sentence
from ensemble.assimilation.skill import MEASURES, grouped, sweeps
from ensemble.assimilation.summary import at_lead_threshold
from ensemble.base.labels import FREE_RUN, label
from ensemble.base.phrases import listed
from ensemble.store import Results
from model.scoring.skill import FEWEST_SETS

_UNTOLD = "there is too little to tell by"


def headlines(results: Results, summary: pd.DataFrame) -> list[str]:
    """Sum up each setting at its middle threshold: how well it was fitted, and what that does and does not show."""
    settings, (of_setting, of_method), found = list(at_lead_threshold(results, summary)), sweeps(results), []
    for title, rows in settings:
        sentences = [_fit(rows[rows["measure"].isin(MEASURES)], of_method, bool(results.manifest["observation_sets"]))]
        if (rows["method"] != FREE_RUN).any():
            setting = rows[of_setting].to_dict("records")[0] if of_setting else {}
            sentences += state_sentence(rows, of_method), surrogate_sentence(results, setting)
        found.append(f"For {title}: " * (len(settings) > 1) + " ".join(filter(None, sentences)))
    return found


def _fit(rows: pd.DataFrame, of_method: list[str], real: bool) -> str:
    matched, compared = rows[rows["measure"] == "observed_matched"], rows.dropna(subset="control")
    if compared.empty:
        return "Only the free run was made, so nothing was assimilated."
    if matched["value"].isna().all():
        return "No event was observed, so no method can be judged. Try lower scoring.thresholds."
    shares: dict[str | None, list[str]] = {}
    names: dict[str | None, list[str]] = {}
    for keys, own in grouped(compared, ["method", *of_method]):
        events, alarms = (own[own["measure"] == name] for name in ("observed_matched", "false_alarms"))
        shortfall = _shortfall(events, alarms)
        shares.setdefault(shortfall, []).append(f"{events['value'].iloc[0]:.0%} with {label(keys)}")
        names.setdefault(shortfall, []).append(label(keys))
    free = matched.loc[matched["method"] == FREE_RUN, "value"].iloc[0]
    where = f"Where the free run matched {free:.0%} of the observed events, it matched"
    if names.keys() == {_UNTOLD}:
        lacking = "observation sets" if rows["sets"].iloc[0] < FEWEST_SETS else "observed events"
        return (
            f"There are too few {lacking} to tell whether assimilation helped. "
            f"{where} {listed(shares[_UNTOLD])}, but that may be chance."
        )
    first = "No method beat its controls."
    if names.pop(None, None):
        first = "Assimilation fitted the records." if real else "Assimilation beat its controls at matching events."
        first += f" {where} {listed(shares[None])}."
    return " ".join([first, *(f"With {listed(each)}, {shortfall}." for shortfall, each in names.items())])


def _shortfall(events: pd.DataFrame, alarms: pd.DataFrame) -> str | None:
    """Say why a method did not beat its controls, or None if it matched more than each with no more false alarms."""
    verdicts = set(events["verdict"])
    if events["difference_low"].isna().any():
        return _UNTOLD
    if verdicts != {"better"}:
        return "fewer events were matched" if "worse" in verdicts else "no gain can be told from chance"
    return "more events were matched, but with more false alarms" if "worse" in set(alarms["verdict"]) else None
