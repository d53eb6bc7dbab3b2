"""A table of texts, written for a terminal, Jupyter, a spreadsheet or LaTeX."""

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from symwave.arithmetic.text import decimal
from symwave.studies.plain import latex_cell, latex_text, printable, to_csv

Row = Sequence[str]

MISSING = "-"


@dataclass(frozen=True)
class Table:
    header: Row
    rows: Sequence[Row]
    title: str = ""
    notes: Sequence[str] = ()

    def __repr__(self) -> str:
        lines = [[printable(cell) for cell in row] for row in self._lines()]
        widths = [max(1, *map(len, column)) for column in zip(*lines)]
        # Words stand on the left and numbers on the right.
        sides = ["<" if all(cell[:1].isalpha() for cell in column) else ">" for column in zip(*lines)]
        body = ["  ".join(map("{:{}{}}".format, line, sides, widths)).rstrip() for line in lines]
        if self.header:
            body.insert(1, "  ".join("-" * width for width in widths))
        blocks = [printable(self.title), "\n".join(body), "\n".join(map(printable, self.notes))]
        return "\n\n".join(block for block in blocks if block)

    def _repr_html_(self) -> str:
        def tagged(tag: str, texts: Iterable[str]) -> str:
            return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

        rows = "".join(f"<tr>{tagged('td', row)}</tr>" for row in self.rows)
        table = f"{tagged('caption', [self.title])}<thead><tr>{tagged('th', self.header)}</tr></thead>{rows}"
        # The classes keep MathJax from reading a pair of dollar signs as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore"><table>{table}</table>{tagged("p", self.notes)}</div>'

    def csv(self) -> str:
        """The header and the rows alone, so that any CSV reader takes them."""
        return to_csv(self._lines())

    def latex(self) -> str:
        header = [" & ".join(map(latex_cell, self.header)) + r" \\ \hline"]
        rows = [" & ".join(map(latex_cell, row)) + r" \\" for row in self.rows]
        caption = [rf"\caption{{{latex_text(self.title)}}}"] if self.title else []
        opening = [r"\begin{table}", r"\centering", *caption, rf"\begin{{tabular}}{{{'r' * len(self.header)}}}"]
        notes = [r"\par " + latex_text(note) for note in self.notes]
        return "\n".join([*opening, *header, *rows, r"\end{tabular}", *notes, r"\end{table}"])

    def _lines(self) -> list[Row]:
        return [self.header, *self.rows] if self.header else list(self.rows)


class Tabulated:
    """A result that shows itself as a table, in a terminal and in Jupyter."""

    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self._table())

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()


def figure(value: Any, digits: int = 3) -> str:
    """An error or a like magnitude as 1.23e-09, however far it lies outside float64's range."""
    if value is None:
        return MISSING
    number = Decimal(decimal(value))
    if not number or not number.is_finite():
        return f"{float(number):g}"
    mantissa, exponent = f"{number:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent):+03d}"


def in_full(value: Any) -> str | None:
    """A number for JSON: a decimal string, since a JSON number would lose digits."""
    return None if value is None else decimal(value)
