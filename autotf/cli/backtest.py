"""`autotf backtest`."""

from typing import Any

import click

from autotf.cli.common import read_job
from autotf.cli.flags import column_flags, method_flag, model_flags, reading_flags


@click.command()
@click.argument("file")
@column_flags
@click.option("--horizon", type=int, default=12, show_default=True, help="Periods ahead.")
@click.option("--origins", type=int, default=12, show_default=True, help="Past dates to forecast from.")
@click.option("--step", type=int, default=1, show_default=True, help="Periods between origins.")
@click.option("--level", type=float, default=0.95, show_default=True, help="The coverage of the intervals.")
@click.option("--json", "as_json", is_flag=True, help="Print the rows as JSON instead of text.")
@click.option("--jobs", type=int, default=1, help="Processes; -1 for every core.")
@method_flag
@model_flags
@reading_flags
def backtest(
    file: str,
    target: str | None,
    inputs: list[str] | None,
    regressors: list[str] | None,
    horizon: int,
    origins: int,
    step: int,
    level: float,
    as_json: bool,
    jobs: int,
    **flags: Any,
) -> None:
    """Measure past forecast errors, with and without the inputs.

    At each origin the model is identified afresh from the data up to that date, and set beside a seasonal naive
    forecast.

    \b
    Example:
      autotf backtest sales.csv --target sales --horizon 6 --origins 24
    """
    job = read_job(file, target, inputs, regressors, flags)
    from autotf.api import backtesting

    table = backtesting.backtest(
        job.y, job.inputs, horizon=horizon, origins=origins, step=step, level=level, n_jobs=jobs, **job.keywords
    )
    if as_json:
        click.echo(table.reset_index().to_json(orient="records", indent=2, double_precision=15))
        return
    click.echo(table.to_string(float_format="{:.4g}".format))
    errors = table["mae"].groupby("model").mean()
    if backtesting.WITH_INPUTS in errors and errors[backtesting.WITHOUT_INPUTS] > 0:
        ratio = errors[backtesting.WITH_INPUTS] / errors[backtesting.WITHOUT_INPUTS]
        click.echo(
            f"\nOver all horizons, the mean absolute error with the inputs is {ratio:.2f} times that without them."
        )
