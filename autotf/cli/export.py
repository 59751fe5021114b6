"""`autotf export`."""

from pathlib import Path

import click

from autotf.cli.common import load_engine, note

_PROBLEMS_SHOWN = 10


@click.command()
@click.argument("model", type=click.Path(exists=True, path_type=Path))
@click.option("--series", metavar="NAME", help="Which series, if MODEL is a batch's folder.  [default: all]")
@click.option("--horizon", type=click.IntRange(0), default=12, show_default=True, help="Periods that X-13 forecasts.")
@click.option(
    "--method", type=click.Choice(["x11", "seats"]), default="x11", show_default=True, help="The adjustment asked for."
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    help="Write the spec here instead of printing it; a folder for a whole batch.",
)
@click.pass_context
def export(
    context: click.Context, model: Path, series: str | None, horizon: int, method: str, out: Path | None
) -> None:
    """Write saved models as X-13ARIMA-SEATS specs.

    MODEL is a model.json, or the folder of a batch. A spec holds the data and every coefficient, and asks for a
    seasonal adjustment. A whole batch goes into a folder, with a metafile: `x13as -m series` runs every spec.

    \b
    Examples:
      autotf export results --series sales --out sales.spc
      autotf export results --method seats --out specs
    """
    load_engine()
    from autotf import x13
    from autotf.batches.store.export import export_store
    from autotf.batches.store.store import is_store, latest_results, saved_model
    from autotf.model.files import write_atomically

    if series is None and out and is_store(model) and (out.is_dir() or len(latest_results(model)) > 1):
        written, problems = export_store(model, out, horizon, method)
        for name, reason in list(problems.items())[:_PROBLEMS_SHOWN]:
            note(f"No spec for {name!r}: {reason}")
        note(f"Wrote {written:,} of {written + len(problems):,} specs to {out}")
        context.exit(1 if problems else 0)
    text = x13.spec(saved_model(model, series), horizon, method)
    if out:
        write_atomically(out, text)
        note(f"Wrote {out}")
    else:
        click.echo(text, nl=False)
