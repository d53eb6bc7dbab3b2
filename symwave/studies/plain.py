"""Text that stays text in a terminal, a spreadsheet and LaTeX."""

import csv
import io
import re
from collections.abc import Iterable

_NUMBER = re.compile(r"(?P<mantissa>[-+]?\d+(\.\d*)?)(e(?P<exponent>[-+]?\d+))?", re.IGNORECASE)
_LATEX = {
    **{sign: "\\" + sign for sign in "#$%&_{}"},
    **{sign: "{" + sign + "}" for sign in "[]*"},
    **{"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"},
}


def printable(text: str) -> str:
    """One line with no control characters, which a terminal would obey."""
    return text if text.isprintable() else "".join(sign if sign.isprintable() else " " for sign in text)


def to_csv(rows: Iterable[Iterable[str]], trusted: bool = False) -> str:
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(row if trusted else map(_inert, row) for row in rows)
    return stream.getvalue().removesuffix("\n")


def latex_number(text: str) -> str | None:
    """A decimal string for LaTeX's math mode, or None if the text is no number."""
    match = _NUMBER.fullmatch(text)
    if match and match["exponent"]:
        return rf"{match['mantissa']} \times 10^{{{int(match['exponent'])}}}"
    return text if match else None


def latex_cell(text: str) -> str:
    number = latex_number(text)
    return f"${number}$" if number else latex_text(text)


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(sign, sign) for sign in printable(text))


def _inert(cell: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    cell = printable(cell)
    return f"'{cell}" if cell.lstrip().startswith(tuple("=+-@")) and not _NUMBER.fullmatch(cell) else cell
