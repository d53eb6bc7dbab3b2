"""The list of subcommands.

They import the library inside their bodies, so that `--help` need not wait for sympy and scipy.
"""

import typer

from symwave.cli import matrix, problems, studies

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
