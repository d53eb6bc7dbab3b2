"""The `symwave` command: what becomes of errors, warnings and Ctrl-C."""

import io
import sys
import warnings
from collections.abc import Sequence

from symwave.cli.output import FAILED, INTERRUPTED, REFUSED, complain, show_warning
from symwave.errors import InputError, SymwaveError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a title may hold letters that the terminal lacks
    try:
        from symwave.cli.app import app  # here, so that an early Ctrl-C is caught too

        with warnings.catch_warnings():
            warnings.showwarning = show_warning
            app(arguments, prog_name="symwave")
    except SystemExit as stop:
        return int(stop.code or 0)
    except KeyboardInterrupt:
        return INTERRUPTED
    except (SymwaveError, OSError) as error:
        complain("error", str(error))
        return REFUSED if isinstance(error, InputError | OSError) else FAILED
    except MemoryError:
        complain("error", "Out of memory. Use fewer modes, cells or digits.")
        return FAILED
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        complain("error", f"A fault in symwave: {error!r}. `python -X dev -m symwave ...` shows where.")
        return FAILED
    return 0
