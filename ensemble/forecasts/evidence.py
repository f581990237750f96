"""Computes the evidence of many issue times on a cluster, and keeps it in a result folder."""

from collections.abc import Iterator, Mapping

import numpy as np

from ensemble.execution.work import Task
from ensemble.forecasts import cases
from ensemble.forecasts.cases import TARGET, Batch, View, case_columns
from ensemble.store import Results, Rows
from model.forecasting.evidence import COLUMNS, gather
from model.forecasting.history import TARGETS, History
from model.forecasting.particles import Filter
from model.forecasting.views import MEMORY
from model.kernels.arrays import Floats, Integers

EVIDENCE = {"issued": "datetime", **TARGET, **dict.fromkeys(COLUMNS, "float64")}


def evidence_tasks(batches: Mapping[str, Batch]) -> Iterator[Task]:
    for unit, batch in batches.items():
        past = batch.history.between(batch.issued[0] - MEMORY, batch.issued[-1])
        yield Task("forecasts", unit, _evidence_rows, (batch.view, past, batch.issued, cases.FILTER))


def stored_evidence(batches: Mapping[str, Batch], results: Results) -> Floats:
    """Return the batches' evidence, in their order."""
    units = dict(iter(results.table("evidence", ["unit", *COLUMNS]).groupby("unit")))
    rows = [units[unit][list(COLUMNS)].to_numpy(np.float64) for unit in batches]
    return np.concatenate(rows).reshape(-1, *TARGETS, len(COLUMNS))


def _evidence_rows(view: View, history: History, issued: Integers, settings: Filter) -> dict[str, Rows]:
    evidence = gather([view(history, time) for time in issued.tolist()], issued, settings)
    return {"evidence": case_columns(issued) | dict(zip(COLUMNS, evidence.reshape(-1, len(COLUMNS)).T, strict=True))}
