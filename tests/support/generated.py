"""Small workloads and policies for property tests, on the server of `runs`."""

from hypothesis import strategies as st

from tests.support.runs import BCFL

sizes = st.one_of(st.sampled_from([0, 10, 20, 40]), st.floats(0.01, 120))
times = st.one_of(st.integers(0, 8), st.floats(0, 20).map(lambda t: round(t, 6)))
task_lists = st.lists(st.tuples(times, sizes, sizes, st.floats(0.5, 15)), min_size=1, max_size=12)
policies = st.fixed_dictionaries(
    {
        "epoch": st.sampled_from(["event", "event", 0.3, 2]),
        "admission": st.sampled_from(["storage", "feasible"]),
        "late": st.sampled_from(["drop", "finish"]),
    }
)
consortia = st.sampled_from(
    [{}, {"bcfl": BCFL | {"period": 6, "deadline": 8, "data": 12, "update": 6}}]
)
