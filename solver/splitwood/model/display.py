"""Brief displays of values that hold large arrays, for a prompt and for a notebook."""

import html
from collections.abc import Iterable, Mapping, Sequence


class Summarised:
    """Shows a few facts in place of every field. A dataclass that inherits it needs ``repr=False``."""

    def _facts(self) -> Mapping[str, object]:
        """What to show, by name. None is left out."""
        raise NotImplementedError

    def __repr__(self) -> str:
        facts = (f"{name}={cell_text(value)}" for name, value in self._facts().items() if value is not None)
        return f"{type(self).__name__}({', '.join(facts)})"

    def _repr_html_(self) -> str:
        facts = [
            (name.replace("_", " "), value) for name, value in self._facts().items() if value is not None
        ]
        return html_table([type(self).__name__, ""], facts)


def cell_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    return "-" if value is None else str(value)


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell_text(cell))}</{tag}>" for cell in cells) + "</tr>"

    return f"<table>{line('th', header)}{''.join(line('td', row) for row in rows)}</table>"
