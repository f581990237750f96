"""Counts and lists, as they stand in a sentence."""


def counted(count: int, noun: str) -> str:
    """Return `1 flare` or `2,171 flares`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: list[str], most: int = 6) -> str:
    """Return `a, b and c`, cut short after `most` names."""
    names = names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def some(items: list[str], most: int = 5) -> str:
    """Join the first few of items that may hold commas, and count the rest."""
    return "; ".join(items[:most]) + (f"; and {len(items) - most:,} more" if len(items) > most else "")


def reading_doubts(notes: list[str]) -> list[str]:
    """Return, as sentences for a summary, a reading's warnings that flares were lost or their columns guessed."""
    grave = ("warning: skipped", "warning: chosen by content", "warning: passed over")
    return [f"Warning from the reading:{note.removeprefix('warning:')}." for note in notes if note.startswith(grave)]
