"""Finds again, in an ensemble's folder, the series of its analyses and the lattices that made them."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ensemble.store import Results
from ensemble.store.reading import pieces
from model.kernels.arrays import Floats, Integers

if TYPE_CHECKING:
    from model.lattices import Lattice


class Series(NamedTuple):
    """The series of some analyses whose windows have the same number of bins, one in each row."""

    places: Integers
    """Where each analysis is in the table `analyses`."""
    observed: Floats
    """What an analysis is scored against: for a twin, its truth. NaN where a bin was not observed."""
    modelled: Floats


def stored_series(results: Results) -> Iterator[Series]:
    """Yield every analysis's series, a file at a time, since the table may not fit in memory."""
    firsts, twin = first_analyses(results), not results.manifest["observation_sets"]
    for piece in pieces(results, "series", ["bin", "modelled", "observed", *["truth"] * twin]):
        observed, modelled = piece["observed"].to_numpy(), piece["modelled"].to_numpy()
        if twin:
            observed = np.where(np.isnan(observed) | piece["truth"].isna(), observed, piece["truth"])
        starts = np.flatnonzero(piece["bin"].to_numpy() == 0)
        places, lengths = places_of(firsts, piece.index[starts]), np.diff(starts, append=len(piece))
        for bins in np.unique(lengths):
            rows = starts[lengths == bins, None] + np.arange(bins)
            yield Series(places[lengths == bins], observed[rows], modelled[rows])


def first_analyses(results: Results) -> Integers:
    """Return, for each unit of work, the place of its first analysis in the table `analyses`."""
    counts = results.table("units", ["analyses"])["analyses"].to_numpy()
    return np.cumsum(counts) - counts


def places_of(firsts: Integers, units: pd.Index) -> Integers:
    """Return the places of analyses, given the unit of each. Those of one unit come together, and in order."""
    return firsts[units] + units.to_series().groupby(level=0).cumcount().to_numpy()


def having(table: pd.DataFrame, values: dict[str, Any]) -> np.ndarray:
    """Return which rows have the values, or one of a list of them. None stands for a null."""
    found = np.ones(len(table), bool)
    for name, value in values.items():
        column, allowed = table[name], list(value) if isinstance(value, list | tuple) else [value]
        if pd.api.types.is_string_dtype(column.dtype):
            allowed = [each if pd.isna(each) else str(each) for each in allowed]
        known = [each for each in allowed if not pd.isna(each)]
        matching = column.isin(known).to_numpy(bool)
        found &= matching | column.isna().to_numpy() if len(known) < len(allowed) else matching
    return found


def setting_of(results: Results, rows: pd.DataFrame) -> dict[str, Any]:
    """Return the manifest's entry for the first setting that has any of a table's rows."""
    return next(each for each in results.manifest["settings"] if having(rows, each["columns"]).any())


def built_in_lattice(results: Results, options: dict[str, Any]) -> "Lattice | None":
    """Return the lattice that a manifest describes, unless it is the user's own, which may have a built-in's name."""
    return None if _is_own(results, options) else stored_lattice(results, options)


def stored_lattice(results: Results, options: dict[str, Any]) -> "Lattice | None":
    """Return any lattice of a manifest. One of the user's own is found only if the user has imported its class."""
    from model.lattices import LATTICES, Lattice  # This loads the compiler, which `status` does without.

    kinds: list[Any] = [Lattice]
    for kind in kinds:
        kinds += kind.__subclasses__()
    imported = [kind for kind in reversed(kinds) if kind not in LATTICES.values()]
    for kind in imported if _is_own(results, options) else [*LATTICES.values(), *imported]:
        if kind.model_fields["kind"].default == options["kind"]:
            with suppress(ValueError, TypeError):
                return kind.model_validate(options)
    return None


def _is_own(results: Results, options: dict[str, Any]) -> bool:
    return f"lattice {options['kind']}" in results.manifest.get("own_code", {}).get("fingerprints", {})
