"""Rows of text laid out for a terminal or a notebook."""

import html
from collections.abc import Sequence


def one_line(value: object, width: int = 60) -> str:
    """Any name as printable text of at most ``width`` characters. A long one loses its middle."""
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))
    if len(text) <= width:
        return text
    tail = (width - 3) // 2
    return f"{text[: width - 3 - tail]}...{text[-tail:]}"


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """The first row is the header. The first column is flush left, the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.rjust(width) if column else cell.ljust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def html_table(rows: Sequence[Sequence[str]], before: Sequence[str], after: Sequence[str]) -> str:
    """A table between paragraphs. All text is escaped, and kept from a notebook's MathJax."""

    def tags(tag: str, texts: Sequence[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    body = "".join(f"<tr>{tags('td', row)}</tr>" for row in rows[1:])
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{tags("p", before)}<table>'
        f"<thead><tr>{tags('th', rows[0])}</tr></thead><tbody>{body}</tbody>"
        f"</table>{tags('p', after)}</div>"
    )
