"""Flare lists, X-ray flux and energy series, recognised by their content."""

from ensemble.records.options import ReadOptions
from ensemble.records.reading import Source, read_flares, read_record
from ensemble.records.record import Record
from ensemble.records.series import EnergySeries, is_series, read_series

__all__ = ["EnergySeries", "ReadOptions", "Record", "Source", "is_series", "read_flares", "read_record", "read_series"]
