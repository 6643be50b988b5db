import edgesim
from edgesim.results.schemas import Summary


def test_a_run_writes_the_declared_keys_in_their_order_and_then_the_derived_ones():
    written = edgesim.run("paper-homogeneous", allocator="equal").summary
    declared = Summary.model_validate(written).model_dump(
        exclude={"hindsight", "handovers", "measured", "batteries"}
    )
    *first, groups, unmodelled = declared
    assert list(written) == [*first, "rounds", "totals", "tasks_digest", groups, unmodelled]
    for table in "latency", "energy", "solver":
        assert list(written[table].items()) == list(declared[table].items())
