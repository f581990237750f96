"""The summary of a region-days ensemble, for the terminal and the report alike."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ensemble.base.blocks import RELIABILITY, ROC, Block, Caution, Folded, Heading, Headline, Picture
from ensemble.base.errors import InputError
from ensemble.base.labels import FREE_RUN, label, titled
from ensemble.base.phrases import counted, listed, reading_doubts
from ensemble.base.text_tables import Answer, Claim, Sheet, bounds, estimated, figure, glossary
from ensemble.forecasts.skill import HEADLINE
from ensemble.regions.names import CLIMATOLOGY, HISTORY, WITH_HISTORY
from ensemble.store import Results, select
from model.verification import Estimate, verdict

UNSCORED = "Forecasts are calibrated and scored once every member has run. The same command does what remains."
_ALL_CLEAR = {
    "all_clear": "days declared clear",
    "npv": "all-clears that were right",
    "pod": "flares warned of",
    "far": "false alarm ratio",
    "hss": "Heidke skill score",
    "appleman": "Appleman skill score",
}
_ADDS = {"better": "adds skill to", "worse": "takes skill from", "not distinguishable": "adds no significant skill to"}
_METHODS = {
    "climatology": "the constant rate of the training period",
    "history": "a logistic regression on the region's recent flares, with no lattice",
    "free run": "the lattice at the same pace, from states that were not fitted to the region",
    "history + …": "the same regression, with that method's forecast as one more predictor",
}
_SKILL = (
    "The Brier skill score is 1 for perfect forecasts, and 0 for the constant rate of these cases. The lattice adds "
    "skill only where the gain on history alone lies above 0."
)
_REGION = (
    "The region with the most days on which an M flare came, so it is not a typical one: "
    "ensemble.figures.region_history draws any other. The dashed line is the issue time of the fit. A filter's fit is "
    "the mean of its particles, and the flares of one bin add up to a higher class. Each probability is issued at "
    "00:00 UT, and drawn in the middle of its day."
)
_CLEAR = (
    "A day is declared clear if its probability is below the threshold that had the best TSS in training. The false "
    "alarm ratio is the share of the warnings that no flare followed."
)
Record = Mapping[Any, Any]


def show(results: Results, *, verbose: bool = False, quick: bool = False) -> Iterator[Block]:
    """Lead with whether the lattice adds skill, then show one region, and then every class and horizon."""
    yield Heading("The answer")
    if not (settings := Verification.each(results)):
        yield UNSCORED
        return
    yield Headline(headline(settings))
    yield from (line for each in settings for line in each.findings())
    yield from map(Caution, cautions(results))
    for each in settings:
        where = {key: value for key, value in each.setting.items() if pd.notna(value)}
        if len(each.rows("scores")):
            yield Heading(titled(where, "M flares in 24 hours"))
            yield from each.answers()
            yield each.score_sheet()
            yield from [glossary(_METHODS, ("method", "is"))] * (verbose and each is settings[0])
            yield from [Picture("region_skill", _SKILL, where), Picture("region_roc", ROC, where)]
            yield Picture("region_reliability", RELIABILITY, where)
            yield from (each.all_clear_sheet(), _CLEAR) if verbose else ()
        yield from (Heading(titled(where, "one region through time")), Picture("region_history", _REGION, where))
        yield Heading(titled(where, "the other classes and horizons"))
        for letter, hours in [("M", 48), ("X", 24), ("X", 48)] * verbose:
            if len((other := replace(each, flare_class=letter, horizon_hours=hours)).rows("scores")):
                yield Folded(other.title, [*other.answers(), other.score_sheet(), other.all_clear_sheet()])


def method_label(row: Record) -> str:
    """Name the method of a row, with any of its own options that are swept."""
    own = {key: value for key, value in row.items() if key.startswith("method_")}
    name = label(own | {"method": row["method"].removeprefix(WITH_HISTORY)})
    return f"{HISTORY} + {name}" if row["method"].startswith(WITH_HISTORY) else name


def by_method(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the name and the rows of each method of a table."""
    keys = [name for name in table if str(name).startswith("method")]
    for _, rows in table.groupby(keys, sort=False, dropna=False):
        yield method_label(rows[keys].iloc[0].to_dict()), rows


@dataclass(frozen=True)
class Verification:
    """The scores of one setting, for one class and horizon."""

    results: Results
    setting: dict[str, Any]
    """Its values in the columns of the swept options of `model` and `window`."""
    flare_class: Any = HEADLINE["flare_class"]
    horizon_hours: Any = HEADLINE["horizon_hours"]

    @classmethod
    def each(cls, results: Results) -> list["Verification"]:
        """Return the verification of M flares in 24 hours for each setting that has been scored."""
        if not results.manifest["scored"]:
            return []
        keys = [name for name in results.manifest["sweeps"] if not name.startswith("method_")]
        rows = select(results, "region_forecasts", ["method", *keys], method=HISTORY).drop_duplicates()
        return [cls(results, {key: row[key] for key in keys}) for row in rows.to_dict("records")]

    @classmethod
    def chosen(cls, results: Results, flare_class: str, horizon_hours: int, where: Record) -> "Verification":
        """Return the first setting that has the values in `where`."""
        if not (settings := cls.each(results)):
            raise InputError(f"{results.folder} has no scores yet. {UNSCORED}")
        if flare_class not in ("M", "X") or horizon_hours not in (24, 48):
            raise InputError(f"forecasts are of M and X in 24 and 48 hours, not {flare_class!r} in {horizon_hours!r}")
        for each in settings:
            if all(pd.notna(own := each.setting.get(key)) and own == value for key, value in where.items()):
                return cls(results, each.setting, flare_class, horizon_hours)
        there = "; ".join(str(each.setting) for each in settings) if settings[0].setting else "no swept option"
        raise InputError(f"{results.folder} has no setting with {dict(where)}: it has {there}")

    @property
    def title(self) -> str:
        """The setting, the class and the horizon, in words."""
        return titled(self.setting, f"{self.flare_class}1.0 or more in {self.horizon_hours} hours")

    def rows(self, name: str, **equals: Any) -> pd.DataFrame:
        """Return this setting's rows of a table, of this class and horizon if it has those columns."""
        table = select(self.results, name, None, **equals)
        wanted = self.setting | {"flare_class": self.flare_class, "horizon_hours": self.horizon_hours}
        for key in wanted.keys() & set(table):
            table = table[table[key].isna() if pd.isna(wanted[key]) else table[key].isin([wanted[key]])]
        return table

    def sample(self) -> str:
        """Say what the scores rest on."""
        cases, manifest = self.rows("region_forecasts", method=HISTORY).dropna(subset="occurred"), self.results.manifest
        period = f"tested on {manifest['test']}" if manifest["test"] else f"cross-validated within {manifest['train']}"
        regions = counted(cases["region"].nunique(), "region")
        return f"{period}: {counted(len(cases), 'case')} in {regions}, {cases['occurred'].sum():,} with such a flare"

    def score_sheet(self) -> Sheet:
        """Return the scores of every method and control."""
        digits = {"bss": 3, "tss": 2, "roc_area": 2, "reliability": 3}
        rows = [
            [method_label(row), *(estimated(row, *each) for each in digits.items())]
            for row in self.rows("scores").to_dict("records")
        ]
        header = ["method", "Brier skill score", "TSS", "ROC area", "reliability (0 is best)"]
        return Sheet(f"{self.title}, {self.sample()}", header, rows)

    def all_clear_sheet(self) -> Sheet:
        """Return the measures of every method and control as a yes-or-no forecast."""
        rows = [
            [method_label(row), *(estimated(row, name) for name in _ALL_CLEAR)]
            for row in self.rows("all_clear").to_dict("records")
        ]
        return Sheet(f"All-clear forecasts: {self.title}", ["method", *_ALL_CLEAR.values()], rows)

    def answers(self) -> Iterator[Answer]:
        """Give each method's gain in Brier skill score on each control."""
        controls = {CLIMATOLOGY: "on climatology", FREE_RUN: "on the free run", HISTORY: "when added to history"}
        weights = self._weights()
        for name, gains in self._gains().items():
            claims = [_claim(words, gains[key]) for key, words in controls.items()]
            weight = f"weight of the fit in the calibration {figure(weights[name], 2, '+')}"
            claims.append(Claim(f"{weight}, which has no interval, so its sign alone shows nothing"))
            yield Answer(f"{name} ({self.title})", claims)

    @property
    def lattice(self) -> str:
        """The kind of this setting's lattice."""
        first = self.results.manifest["experiment"]["model"]
        return self.setting.get("model_kind") or (first[0] if isinstance(first, list) else first)["kind"]

    def findings(self) -> Iterator[str]:
        """Say whether the lattice adds skill with each method, for M and for X flares, and if its free run does."""
        targets = {letter: replace(self, flare_class=letter) for letter in "MX"}
        for_m, for_x = (each._verdicts() for each in targets.values())
        if not for_m:
            yield f"There is no method but the free run, or no case with a known outcome, to judge ({self.title})."
        for name, said in for_m.items():
            subject = f"With {', '.join(filter(None, [name, label(self.setting)]))}"
            yield f"{subject}, for M flares the lattice {said}. For X flares it {for_x[name]}."
        for each in targets.values():
            for gain in each.rows("differences", method=WITH_HISTORY + FREE_RUN).to_dict("records"):
                if gain["against"] == HISTORY and _verdict(gain) == "better":
                    yield (
                        f"The free run adds {estimated(gain, 'difference', 3, '+')} to the regression ({each.title}). "
                        "It is fitted to nothing but the region's rate of flares, so that gain is not from its state."
                    )

    def adds_skill(self) -> bool | None:
        """Return whether some fit beats the regression and the free run for M flares; None if none can be judged."""
        weights, gains = self._weights(), self._gains()
        if all(pd.isna(each[HISTORY]["difference_low"]) for each in gains.values()):
            return None
        return any(
            _verdict(each[HISTORY]) == _verdict(each[WITH_HISTORY + FREE_RUN]) == "better"
            and weights[f"{HISTORY} + {name}"] > 0
            for name, each in gains.items()
        )

    def _verdicts(self) -> dict[str, str]:
        """The free run can add to the regression too, as one more count of flares. That gain is not the lattice's."""
        verdicts: dict[str, str] = {}
        weights = self._weights()
        for name, gains in self._gains().items():
            gain, beyond = gains[HISTORY], gains[WITH_HISTORY + FREE_RUN]
            said = _ADDS[_verdict(gain)] + " the history regression"
            if pd.isna(gain["difference_low"]):
                said = "cannot be judged on so few regions or flares"
            elif _verdict(gain) == "better" and weights[f"{HISTORY} + {name}"] < 0:
                said += ", but only with a negative weight, so the gain does not support the lattice"
            elif _verdict(gain) == "better" and _verdict(beyond) != "better":
                said += ", but not significantly more than its free run does"
            change = f"changes by {estimated(gain, 'difference', 3, '+')}"
            verdicts[name] = f"{said}: the Brier skill score in {self.horizon_hours} hours {change}"
        return verdicts

    def _weights(self) -> dict[str, float]:
        return {method_label(row): row["weight"] for row in self.rows("scores").to_dict("records")}

    def _gains(self) -> dict[str, dict[str, Record]]:
        """Return the rows of `differences` by the method that assimilates, and by the control."""
        gains: dict[str, dict[str, Record]] = {}
        for row in self.rows("differences").to_dict("records"):
            if (own := row["method"].removeprefix(WITH_HISTORY)) not in (HISTORY, FREE_RUN):
                gains.setdefault(method_label({**row, "method": own}), {})[row["against"]] = row
        return gains


def headline(settings: list[Verification]) -> str:
    """Answer in one sentence, for M flares."""
    judged = [(each.lattice, adds) for each in settings if (adds := each.adds_skill()) is not None]
    if not judged:
        return f"This run cannot tell whether fitting {_lattices([each.lattice for each in settings])} adds skill."
    if better := [lattice for lattice, adds in judged if adds]:
        return f"Fitting {_lattices(better)} adds skill to forecasts of M flares."
    return f"Fitting {_lattices([name for name, _ in judged])} adds no significant skill to forecasts of M flares."


def _lattices(kinds: list[str]) -> str:
    kinds = list(dict.fromkeys(kinds))
    return f"the {listed(kinds)} lattice" + "s" * (len(kinds) > 1)


def _verdict(row: Record) -> str:
    return verdict(Estimate(*(row[f"difference{end}"] for end in ("", "_low", "_high"))), higher_is_better=True)


def _claim(words: str, row: Record) -> Claim:
    interval = bounds(row["difference_low"], row["difference_high"], 3, "+")
    figures = f"gain in Brier skill score {words} {figure(row['difference'], 3, '+')}"
    return Claim(figures, _verdict(row) if interval else "too few regions or flares to tell", interval)


def cautions(results: Results) -> Iterator[str]:
    """Yield what a reader must know to take the scores rightly."""
    manifest = results.manifest
    yield from reading_doubts(results.manifest.get("notes", []))
    yield "Brackets are 95% intervals, from resampling whole regions."
    if not manifest["test"]:
        yield "These scores are for choosing settings. Add observations.test, in the same folder, for those to report."
    if failed := len(results.table("failures", ["unit"])):
        yield f"{counted(failed, 'member')} failed. A case with no member is left out of every method's scores."
    yield from (note[0].upper() + note[1:] + "." for note in manifest["cautions"])
