"""A matrix in each format of `symwave matrix`."""

import io
import json
from typing import Any

import numpy as np
import sympy

from symwave.arithmetic.choose import backend_for
from symwave.arithmetic.text import decimal
from symwave.studies.plain import latex_number, to_csv
from symwave.studies.table import Table

BINARY = ("npy", "mat")


def decimals(matrix: Any, digits: int | None) -> list[list[str]]:
    """Entries with enough digits to be read back unchanged."""
    backend = backend_for(digits)
    return [[decimal(backend.number(entry)) if entry else "0" for entry in row] for row in matrix.tolist()]


def as_text(rows: list[list[Any]], format: str, about: dict[str, Any]) -> str:
    """`rows` hold decimal strings or sympy expressions."""
    if format == "latex":
        lines = " \\\\\n".join(" & ".join(map(_latex, row)) for row in rows)
        return f"\\left[\\begin{{array}}{{{'r' * len(rows)}}}\n{lines}\n\\end{{array}}\\right]"
    texts = [[str(entry) for entry in row] for row in rows]
    if format == "json":
        return json.dumps(about | {"matrix": texts})
    # A closed form such as -sqrt(3)/2 is ours, and must reach a CSV reader without a spreadsheet's apostrophe.
    return to_csv(texts, trusted=True) if format == "csv" else repr(Table((), texts))


def as_bytes(matrix: Any, format: str) -> bytes:
    stream, array = io.BytesIO(), np.array(matrix.tolist(), dtype=float)
    if format == "npy":
        np.save(stream, array)
    else:
        from scipy.io import savemat

        savemat(stream, {"M": array})
    return stream.getvalue()


def _latex(entry: Any) -> str:
    return (latex_number(entry) or entry) if isinstance(entry, str) else str(sympy.latex(entry))
