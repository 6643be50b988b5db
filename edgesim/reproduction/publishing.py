"""The whole reproduction, written to a folder."""

from importlib.metadata import version
from pathlib import Path

import pandas as pd

from edgesim.report.page import FIGURES, write_page
from edgesim.report.style import plot_style
from edgesim.reproduction.claims import Claim, judge
from edgesim.reproduction.measurements import measure
from edgesim.reproduction.page import compose, draw
from edgesim.reproduction.settings import HETEROGENEOUS, HOMOGENEOUS
from edgesim.results.folder import staged
from edgesim.results.recording import write_json
from edgesim.results.tables import write_csv


def reproduce(out: str | Path, overwrite: bool = False) -> list[Claim]:
    """Write report.html, the figures with their data, and claims.csv; return the claims."""
    studies = (HOMOGENEOUS, HETEROGENEOUS)
    with staged(Path(out), overwrite) as folder:
        runs = [measure(study) for study in studies]
        claims = judge(*runs)
        with plot_style():
            charts = {title: row for run in runs for title, row in draw(run).items()}
        write_page(compose(studies, claims, charts), folder / "report.html")
        for chart in (chart for row in charts.values() for chart in row):
            write_csv(chart.data, folder / FIGURES / f"{chart.plot.name}.csv")
        write_csv(pd.DataFrame(claims), folder / "claims.csv")
        write_json({"versions": {"edgesim": version("edgesim")}}, folder / "meta.json")
    return claims
