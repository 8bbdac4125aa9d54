"""`oncho benchmark`: learn the forecast's prior from real programmes, and score it on them."""

from pathlib import Path
from typing import Any

import click

from sim.cli.options import PATH


@click.command()
@click.option(
    "--out", type=PATH, help="Folder for the prior, the scores and the programmes' tables."
)
@click.option("--score", type=PATH, help="Score another model's predictions.csv instead.")
@click.option("--programme", "programmes", multiple=True, help="Use only these. May be repeated.")
@click.option("--draws", type=int, help="Parameter sets in the first round of fitting.")
@click.option("--seed", type=int, default=1, show_default=True, help="Fixes all randomness.")
@click.option("--workers", type=int, help="Threads.  [default: one for each core]")
def benchmark(
    out: Path | None, score: Path | None, programmes: tuple[str, ...], **options: Any
) -> None:
    """Learn the forecast's prior from real programmes, and score each without its own part."""
    from sim.results.folder import reserved
    from sim.validation import benchmark, other_models

    if score is not None and out is None and not programmes:
        click.echo(other_models.scores_in(score).round(2).to_string())
    elif score is None and out is not None:
        with reserved(out):
            found = benchmark.run(programmes or benchmark.CUT_OFFS, **options)
            found.write(out)
        click.echo(f"{found!r}\nWrote the prior, the scores and the programmes' tables in {out}")
    else:
        raise click.UsageError("Give --out to run the benchmark, or --score alone to score a file.")
