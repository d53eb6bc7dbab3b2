"""The `symwave` command: its list of subcommands, and what becomes of errors.

The subcommands import the library inside their bodies, so that `--help` need not wait for sympy and scipy.
"""

import io
import sys
import warnings
from collections.abc import Sequence

import typer

from symwave.cli import matrix, problems, studies
from symwave.cli.output import FAILED, INTERRUPTED, REFUSED, complain, show_warning
from symwave.errors import InputError, SymwaveError

app = typer.Typer(
    help="Solve fractional and distributed-order equations with Legendre wavelets, at any precision.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    studies.paper,
    problems.example,
    problems.solve,
    matrix.matrix,
    problems.check,
    studies.roundoff,
    studies.convergence,
    matrix.cache,
):
    app.command()(command)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a title may hold letters that the terminal lacks
    try:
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
