"""The `splitwood` command. Subcommands are imported only when they run."""

import importlib
import importlib.util
import os
import sys
import time
from importlib.metadata import entry_points
from typing import NoReturn, cast

import click

from splitwood.errors import SplitwoodError, suggestion
from splitwood.printing import printable, repeat_warnings

# Listed here, in the order of use, so that --help imports none of them.
SUMMARIES = {
    "demo": "Watch a plan switch regions on an emulated network.",
    "inspect": "Summarise a network, traffic or plan file.",
    "discover": "Find a running network's switches, cables and hosts.",
    "convert": "Rewrite a network or traffic file in Splitwood's own format.",
    "generate": "Make synthetic traffic for a network.",
    "solve": "Compute a plan with a proven worst-case link utilisation.",
    "verify": "Recompute a plan's bounds from its file alone.",
    "explain": "Describe a plan's tree, or where one matrix falls in it.",
    "replay": "Run a plan over a traffic trace.",
    "drill": "Play every pair's surge against a plan, at several speeds.",
    "compare": "Tabulate every method on one network and its traffic.",
    "failures": "Rank link, node and shared-risk failures by their damage.",
    "what-if": "Show what a change of links or traffic would do to a plan.",
    "upgrade": "Find how far traffic can grow, and which links to enlarge.",
    "report": "Write a plan's evaluation as one offline HTML page.",
    "export": "Write paths and splits as CSV or JSON.",
    "hashing": "Compare weighted hashing with the bucket table on a plan's splits.",
    "run": "Run the OpenFlow controller on a plan.",
    "ctl": "Ask a running controller for its status, or tell it what to do.",
    "polytope": "List or draw the routable traffic of a small problem.",
    "reproduce": "Repeat the papers' experiments.",
}


class LazyCommands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        added = {entry.name for entry in entry_points(group="splitwood.commands")} - set(SUMMARIES)
        return [*SUMMARIES, *sorted(added)]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in SUMMARIES and importlib.util.find_spec(
            module := f"splitwood.cli.{cmd_name.replace('-', '_')}"
        ):
            return cast(click.Command, importlib.import_module(module).command)
        for entry in entry_points(group="splitwood.commands", name=cmd_name):
            return cast(click.Command, entry.load())
        if ctx.resilient_parsing:
            return None
        raise click.UsageError(f"no command {cmd_name!r}{suggestion(cmd_name, SUMMARIES)}", ctx)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, SUMMARIES.get(name, "")) for name in self.list_commands(ctx)])


@click.group(cls=LazyCommands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="splitwood")
def cli() -> None:
    """Traffic engineering with a proven worst-case link utilisation.

    Exits with 0 on success, 1 when a check fails and 2 on bad input.
    """


def main(arguments: list[str] | None = None) -> NoReturn:
    # The matrices here are small: BLAS threads only fight the solver's own processes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        # Commands get the time at which they began, before their imports.
        status = cli.main(arguments, "splitwood", standalone_mode=False, obj=time.monotonic())
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        status = 2
    except click.ClickException as error:
        status = _fail(error.format_message())
    except SplitwoodError as error:
        status = _fail(str(error), error.exit_status)
    except MemoryError:
        status = _fail("out of memory; try fewer pairs, paths or regions")
    except click.Abort:
        status = 130
    repeat_warnings(show=status in (None, 0, 1))
    sys.exit(status if isinstance(status, int) else 0)


def _fail(message: str, status: int = 2) -> int:
    click.echo(f"splitwood: error: {printable(message)}", err=True)
    return status
