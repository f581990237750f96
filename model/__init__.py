"""The numerics of flarepile: lattices, assimilation methods, scores and statistics, on plain arrays.

Only the names in `__init__.pyi` are public: the lattices, the adjoint, the methods, and what it takes to write more.
They load on first use, so that reading options or flare records does not wait for numba.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
