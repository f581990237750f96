"""Figures of result folders, as matplotlib figures that are built without pyplot.

Each takes a folder or its `Results`. For an ensemble, further keywords choose what is shown, by the columns of the
tables: `threshold=90`, `method=["4dvar", "random"]`, `model_size=24`. The default is every method, in the first
setting, at its middle threshold.

Only the names in `__init__.pyi` are public. They load on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
