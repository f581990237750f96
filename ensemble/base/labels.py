"""Names for an ensemble's methods and settings, in its tables, figures and sentences."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

FREE_RUN = "dns"


def label(values: Mapping[str, Any]) -> str:
    """Name a method's variant or a setting by its swept options."""
    options = [
        f"{key.partition('_')[2]} {value}"
        for key, value in values.items()
        if key.startswith(("model_", "window_", "method_")) and not pd.isna(value)
    ]
    if "method" not in values:
        return ", ".join(options)
    name = "free run" if values["method"] == FREE_RUN else values["method"]
    return f"{name} ({', '.join(options)})" if options else name


def titled(values: Mapping[str, Any], *more: str) -> str:
    """Name a setting by its swept options, if it has any, and go on with `more`."""
    setting = label({key: value for key, value in values.items() if not key.startswith("method")})
    return ", ".join(filter(None, [setting, *more]))
