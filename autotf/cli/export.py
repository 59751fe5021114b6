"""`autotf export`."""

from pathlib import Path

import click

from autotf.cli.common import load_engine, note


@click.command()
@click.argument("model", type=click.Path(exists=True, path_type=Path))
@click.option("--series", metavar="NAME", help="Which series, if MODEL is a batch's folder.")
@click.option("--horizon", type=click.IntRange(0), default=12, show_default=True, help="Periods that X-13 forecasts.")
@click.option(
    "--out", type=click.Path(dir_okay=False, path_type=Path), help="Write the spec here instead of printing it."
)
def export(model: Path, series: str | None, horizon: int, out: Path | None) -> None:
    """Write a saved model as an X-13ARIMA-SEATS spec.

    MODEL is a model.json, or the folder of a batch. The spec holds the data and every coefficient, with each
    filtered input as a user regressor, and asks for an X-11 seasonal adjustment.

    \b
    Example:
      autotf export results --series sales --out sales.spc
    """
    from autotf.io.files import write_atomically
    from autotf.production.store import saved_model

    path = saved_model(model, series)
    load_engine()
    from autotf.api.functions import load

    text = load(path).to_x13(horizon)
    if out:
        write_atomically(out, text)
        note(f"Wrote {out}")
    else:
        click.echo(text, nl=False)
