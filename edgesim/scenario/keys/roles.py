"""The kinds of plug-in that the rounds take. Those of servers and tasks are in `allocators`."""

from allocators.loading.roles import Role

_HOME = "edgesim.consortium.learning"

LEARNERS = Role(
    noun="learner",
    base="edgesim:Learner",
    method="start, train or evaluate",
    built_in={"softmax": f"{_HOME}.softmax:Softmax"},
    key="bcfl.learning.learner",
)
RULES = Role(
    noun="rule",
    base="edgesim:Rule",
    method="combine(self, weights, updates)",
    built_in={
        "fedavg": f"{_HOME}.rules:FedAvg",
        "median": f"{_HOME}.rules:Median",
        "trimmed-mean": f"{_HOME}.rules:TrimmedMean",
        "krum": f"{_HOME}.rules:Krum",
    },
    key="bcfl.learning.rule",
)
SELECTORS = Role(
    noun="selector",
    base="edgesim:Selector",
    method="select(self, candidates, count, rng)",
    built_in={
        "random": f"{_HOME}.selectors:AtRandom",
        "least-loaded": f"{_HOME}.selectors:LeastBusy",
    },
    key="bcfl.select",
)
