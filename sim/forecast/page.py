"""A forecast as one HTML page, which needs no network and runs no script."""

import base64
import io
import os
from pathlib import Path

import jinja2
from tqdm import tqdm

from onchotheory import plotting
from sim.forecast.outcome import Outcome
from sim.forecast.weighting import CMFL_SPREAD


def _figure(forecast: Outcome, village: str) -> str:
    left, right = plotting.panels(1, 2, height=2.8, on_screen=False)
    forecast.plot(village, ax=left)
    forecast.plot_plans(village, ax=right)
    image = io.BytesIO()
    left.figure.savefig(image, format="png")
    return base64.b64encode(image.getvalue()).decode()


def as_html(forecast: Outcome) -> str:
    """The page. The template escapes everything that it is given."""
    names = tqdm(
        forecast.fit["village"],
        unit=" figures",
        delay=1,
        leave=False,
        disable=bool(os.environ.get("TQDM_DISABLE")),
    )
    template = (Path(__file__).parent / "page.html").read_text(encoding="utf-8")
    return jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined).render(
        forecast=forecast,
        settings=forecast.settings,
        villages=list(
            zip(
                forecast.records.villages,
                forecast.fit.itertuples(),
                forecast._rows(),
                forecast.plans.groupby("village", sort=False)["eliminated_before"].first(),
                [_figure(forecast, name) for name in names],
                strict=True,
            )
        ),
        cmfl_spread=CMFL_SPREAD,
    )
