"""Result folders: a manifest, and tables of Parquet files. docs/tables.md describes the format."""

from ensemble.store.columns import Rows, Schema
from ensemble.store.reading import Results, open_results, select
from ensemble.store.writing import Store

__all__ = ["Results", "Rows", "Schema", "Store", "open_results", "select"]
