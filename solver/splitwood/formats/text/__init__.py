"""What the readers share: bytes to text, text to tables, trees, numbers and times, and phrases for notes."""

from collections.abc import Sequence


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {plural or noun + 's'}"


def listed(items: Sequence[str], total: int | None = None, shown: int = 4) -> str:
    """The first few of `items`, and how many more there are."""
    more = (len(items) if total is None else total) - min(shown, len(items))
    return "; ".join(items[:shown]) + (f"; and {more:,} more" if more > 0 else "")
