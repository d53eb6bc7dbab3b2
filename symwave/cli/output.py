"""Where the command's words go. Results go to standard output, and all else to standard error."""

import sys
from pathlib import Path
from typing import Any

from symwave.files import write_atomically
from symwave.studies.plain import printable

FAILED, REFUSED, INTERRUPTED = 1, 2, 130


def show(result: Any, path: Path | None = None) -> None:
    if path is None:
        print(_plain(str(result)), flush=True)
    else:
        write_atomically(path, f"{result}\n".encode())


def complain(kind: str, message: str) -> None:
    print(f"{kind}: {_plain(message)}", file=sys.stderr, flush=True)


def show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    """In place of warnings.showwarning, whose file and line mean nothing to someone at a terminal."""
    complain("warning", str(message))


def _plain(text: str) -> str:
    """Results and messages quote the user's file, whose control characters a terminal would obey."""
    return "\n".join(map(printable, text.split("\n")))
