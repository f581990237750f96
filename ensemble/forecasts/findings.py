"""A hindcast in words and small tables, for the terminal and the report alike."""

from typing import Any

from ensemble.forecasts.skill import HEADLINE, interval
from ensemble.sheets import Sheet
from ensemble.store import Results
from model.verification import Estimate, verdict

_STYLES = {"bss": ".3f", "tss": ".2f", "roc_area": ".3f", "reliability": ".4f"}


def answers(results: Results) -> list[str]:
    """Say whether the product's forecast beat the constant rate, and any outside forecast."""
    own = results.table("scores", method="flarepile", horizon_hours=HEADLINE["horizon_hours"])
    constant = [
        f"flarepile against the constant rate ({row['flare_class']} in {row['horizon_hours']} h): "
        f"Brier skill score {interval(row, 'bss', '.3f')}, {_verdict(row, 'bss')}."
        for row in own.to_dict("records")
    ]
    against = [
        f"flarepile against the outside forecast ({row['flare_class']} in {row['horizon_hours']} h, the same "
        f"{row['cases']:,} days): Brier skill score {_figure(row['bss'])} against {_figure(row['against_bss'])}, "
        f"{_verdict(row, 'difference')}; difference {interval(row, 'difference', '+.3f')}."
        for row in results.table("differences", against="outside").to_dict("records")
    ]
    return constant + against


def lattice_verdict(results: Results) -> str:
    """Say what the lattice adds, and what the blend is made of."""
    weights = ", ".join(f"{name} {weight:.2f}" for name, weight in results.manifest["weights"]["flarepile"].items())
    return f"{results.manifest['lattice']} The blend's weights: {weights}."


def score_sheet(results: Results, flare_class: Any, horizon_hours: Any) -> Sheet:
    """Return every method's scores for one class and horizon."""
    scores = results.table("scores", flare_class=flare_class, horizon_hours=horizon_hours).to_dict("records")
    rows = [[row["method"], f"{row['cases']:,}", *(interval(row, *each) for each in _STYLES.items())] for row in scores]
    title = f"{flare_class}1.0 or more in {horizon_hours} hours: {scores[0]['events']:,} days with one"
    return Sheet(title, ["method", "days", "Brier skill score", "TSS", "ROC area", "reliability (0 is best)"], rows)


def lattice_sheet(results: Results) -> Sheet:
    """Return the blend's skill with the lattice and without, for every class and horizon."""
    tables = results.table("differences", against="no-lattice"), results.table("scores", method="flarepile")
    rows = [
        [
            row["flare_class"],
            f"{row['horizon_hours']} h",
            str(row["events"]),
            interval(own, "bss", ".3f"),
            _figure(row["against_bss"]),
            interval(row, "difference", "+.4f"),
        ]
        for row, own in zip(*(table.to_dict("records") for table in tables), strict=True)
    ]
    header = ["class", "within", "events", "with the lattice", "without", "what the lattice adds"]
    return Sheet("Brier skill score of flarepile, the blend", header, rows)


def _verdict(row: Any, name: str) -> str:
    return verdict(Estimate(*(row[name + end] for end in ("", "_low", "_high"))), higher_is_better=True)


def _figure(value: float) -> str:
    return f"{value:.3f}".replace("nan", "undefined")
