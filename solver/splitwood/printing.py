"""Results go to standard output, and everything else to standard error."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import click

from splitwood.errors import Caution

_COLUMN_GAP = 3
_warnings: dict[str, None] = {}

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that a name in a file cannot drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def say(text: str = "") -> None:
    click.echo(printable(text))


def note(text: str) -> None:
    """A `Caution` is printed as a warning, and kept for `repeat_warnings`."""
    if isinstance(text, Caution):
        _warnings[text] = None
    click.echo(printable(f"{'warning' if isinstance(text, Caution) else 'note'}: {text}"), err=True)


def repeat_warnings(show: bool = True) -> None:
    """End a command with its warnings, which would otherwise have scrolled away, and forget them."""
    if show and _warnings:
        click.echo("\nThe result rests on these guesses and repairs, which --strict refuses:", err=True)
        click.echo(printable("\n".join(f"  {text}" for text in _warnings)), err=True)
    _warnings.clear()


def print_json(result: Mapping[str, Any]) -> None:
    """Print strict JSON: a value that is not finite becomes null."""
    click.echo(json.dumps(_plain(result), allow_nan=False))


def print_facts(facts: Iterable[tuple[str, str]]) -> None:
    """Print names and values as two aligned columns."""
    listed = list(facts)
    width = max((len(name) for name, _ in listed), default=0)
    for name, value in listed:
        say(f"{name:<{width}}  {value}")


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: Sequence[int] = (0,)
) -> None:
    """Print a table with its `text_columns` aligned left and the others right.

    In a narrow terminal, text is folded. A table of named rows of numbers is printed in parts instead.
    """
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console = Console()
    console = console if console.is_terminal else Console(width=240)
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, "\n".join(column).split("\n"))) for column in zip(header, *cells, strict=True)]
    parts = _parts(widths, console.width) if list(text_columns) == [0] else [range(len(header))]
    for number, columns in enumerate(parts):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for at in columns:
            table.add_column(
                Text(header[at]), justify="left" if at in text_columns else "right", overflow="fold"
            )
        for row in cells:
            table.add_row(*(Text(row[at]) for at in columns))
        if number:
            console.print()
        console.print(table)


def _parts(widths: Sequence[int], room: int) -> Sequence[Sequence[int]]:
    """The fewest even groups of columns that each fit in `room` beside the first, or else all as one."""
    others = range(1, len(widths))
    for count in others:
        size = math.ceil(len(others) / count)
        parts = [[0, *others[start : start + size]] for start in range(0, len(others), size)]
        if all(sum(widths[at] + _COLUMN_GAP for at in part) - _COLUMN_GAP <= room for part in parts):
            return parts
    return [range(len(widths))]


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
