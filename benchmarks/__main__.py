"""Print the benchmarks that are named, or all of them, as a Markdown table."""

import argparse
import itertools
import math
from pathlib import Path

from benchmarks.suite import SUITE, Row, against


def main() -> None:
    """A missed target is printed, and is no failure: timings depend on the machine."""
    known = {benchmark.__name__: benchmark for benchmark in SUITE}
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(known))
    parser.add_argument("--baseline", type=Path, help="another checkout to measure against")
    given = parser.parse_args()
    names = given.names or ([] if given.baseline else list(known))
    if given.baseline and not (given.baseline / "edgesim" / "__init__.py").exists():
        parser.error(f"{given.baseline} is not a checkout of edgesim")
    if unknown := set(names) - known.keys():
        parser.error(f"no benchmark named {unknown.pop()!r}; choose from {', '.join(known)}")
    print("| measure | figure | target | behind the figure |\n|---|--:|---|---|")
    compared = against(given.baseline.resolve()) if given.baseline else ()
    for row in itertools.chain(*(known[name]() for name in names), compared):
        print(f"| {row.what} | {row.figure:.3g} | {_target(row)} | {row.detail} |", flush=True)


def _target(row: Row) -> str:
    missed = "" if row.least <= row.figure <= row.most else ", **missed**"
    if row.least > -math.inf:
        return f"at least {row.least:g}{missed}"
    return f"at most {row.most:g}{missed}" if row.most < math.inf else ""


if __name__ == "__main__":
    main()
