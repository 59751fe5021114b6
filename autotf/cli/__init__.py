"""The command line: parse, call, print. Its modules import the library only inside a command, so help is quick."""

import os
import sys
from typing import NoReturn

import click

from autotf.cli.backtest import backtest
from autotf.cli.batch import batch, report, update
from autotf.cli.fit import compare, demo, fit
from autotf.cli.forecast import forecast
from autotf.cli.read import read
from autotf.cli.x13 import export, import_
from autotf.model.errors import InputError
from autotf.model.version import __version__

BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 2, 130, 141


@click.group(
    commands=[read, fit, demo, forecast, backtest, compare, batch, update, report, import_, export],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="autotf", message="%(prog)s %(version)s")
def autotf() -> None:
    """Find how a series responds to its inputs, and forecast it.

    Results go to standard output and messages to standard error. Exit codes: 0 done, 1 some series failed,
    2 bad input or usage.

    \b
    Example:
      autotf fit sales.csv --target sales --inputs price,advertising --horizon 12
    """


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):  # a name that the terminal cannot show is no reason to fail
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        sys.exit(autotf.main(prog_name="autotf", standalone_mode=False))
    except click.ClickException as error:
        error.show()
        sys.exit(BAD_INPUT)
    except (click.Abort, KeyboardInterrupt):
        click.echo("Interrupted.", err=True)
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails again
        sys.exit(BROKEN_PIPE)
    except (InputError, OSError) as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(BAD_INPUT)
