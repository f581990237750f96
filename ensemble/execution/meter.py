"""Counts the core-hours of a folder's workers."""

from contextlib import suppress
from time import monotonic

from ensemble.base.errors import RunError
from ensemble.store import Store

SAVE_SECONDS = 15.0


class Meter:
    """Adds to `core_hours` in the manifest. Idle workers count, since a site charges for them too."""

    def __init__(self, store: Store, cores: int = 0) -> None:
        self._store, self._cores, self._hours = store, cores, store.manifest.get("core_hours", 0.0)
        self._ticked = self._saved = monotonic()

    def tick(self, cores: int) -> None:
        """Count the time since the last call, and go on with so many cores."""
        now = monotonic()
        self._hours += self._cores * (now - self._ticked) / 3600
        self._cores, self._ticked = cores, now
        if now - self._saved >= SAVE_SECONDS:
            self._save()

    def close(self) -> None:
        """Count the last stretch."""
        self.tick(0)
        self._save()

    def _save(self) -> None:
        self._saved = monotonic()
        with suppress(RunError):  # The store raises it again.
            self._store.update({"core_hours": self._hours})
