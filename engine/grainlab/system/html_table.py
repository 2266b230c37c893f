"""A table as a notebook shows it."""

import html
from collections.abc import Iterable, Sequence


def html_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """Every cell is shown as plain text. `$` would start a formula, if it were not set apart."""

    def row_of(cells: Sequence[object], tag: str) -> str:
        texts = (f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in cells)
        safe = (html.escape(text).replace("$", "<span>$</span>") for text in texts)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in safe) + "</tr>"

    body = "".join(row_of(row, "td") for row in rows)
    return f"<table><thead>{row_of(header, 'th')}</thead><tbody>{body}</tbody></table>"
