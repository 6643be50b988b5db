"""The latency-violation report: one HTML page, and its plots as files, from saved results."""

from pathlib import Path

from edgesim.errors import InputError

__all__ = ["write_report"]


def write_report(folder: str | Path) -> Path:
    """Write report.html and figures/ in the folder of a run, comparison or sweep."""
    # Imported here, so that a run without a report never loads matplotlib.
    from edgesim.report.experiment_page import experiment_page
    from edgesim.report.page import write_page
    from edgesim.report.run_page import run_page
    from edgesim.report.style import plot_style

    folder = Path(folder)
    with plot_style():
        page = experiment_page(folder) if _is_experiment(folder) else run_page(folder)
    return write_page(page, folder / "report.html")


def _is_experiment(folder: Path) -> bool:
    if not folder.is_dir():
        trouble = "is not a folder" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {trouble}; give a folder that run, compare or sweep wrote")
    if (folder / "experiment.json").exists():
        return True
    if (folder / "summary.json").exists():
        return False
    if (folder / "UNFINISHED.txt").exists():
        raise InputError(f"{folder} is unfinished; repeat the command that began it, which resumes")
    raise InputError(
        f"{folder} has neither summary.json nor experiment.json; "
        "give a folder that run, compare or sweep wrote"
    )
