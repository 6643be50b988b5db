"""The solver benchmark reports what it says it does."""

from benchmarks.solves import measure


def test_both_solvers_are_at_least_as_accurate_as_clarabel():
    rows = measure(sizes=[10])
    assert [(row["size"], row["allocator"]) for row in rows] == [(10, "exact"), (10, "mc-admm")]
    for row in rows:
        assert row["clarabel_failures"] == 0
        assert row["error"] <= row["clarabel_error"] < 1e-5
