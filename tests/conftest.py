import re
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of public data beside the checkout; a test that needs it skips without it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the public data is not beside this checkout")
    return folder


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_terminal_summary(terminalreporter):
    """Many tests overload a server on purpose, so leave our own advice out of the summary.

    A filter would also hide it from the tests that read what a command prints.
    """
    root = Path(__file__).resolve().parents[1]
    ours = re.compile(rf"{re.escape(str(root))}.(edgesim|allocators|tests)\b.*?:\d+: UserWarning")
    reports = terminalreporter.stats.pop("warnings", [])
    if others := [report for report in reports if not ours.match(report.message)]:
        terminalreporter.stats["warnings"] = others
    return (yield)
