"""The table of commands."""

from typing import Annotated

import typer

from rmodel.cli import streams
from rmodel.cli.check import check
from rmodel.cli.compare import compare
from rmodel.cli.examples import examples
from rmodel.cli.explain import explain
from rmodel.cli.solve import solve
from rmodel.cli.sweep import sweep

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        import rmodel

        streams.show(f"rmodel {rmodel.__version__}")
        raise typer.Exit


@app.callback()
def _rmodel(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Optimization on manifolds with extra constraints: write the mathematics, get an answer.

    To begin, run `rmodel examples kmeans`, then `rmodel solve kmeans.rmod`.
    """


for _command in (solve, check, explain, compare, sweep, examples):
    app.command()(_command)
