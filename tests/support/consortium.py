"""A consortium small enough to work out by hand.

On an idle server under `equal` the radio sends 20 bit/s at 1 W, and the CPU runs 10 cycles/s at
1 W. With four servers, all half a second apart, a round goes:

    train 4 s, send the update 1 s, travel            the leader has all at  5.5 s
    average 2 s, send three copies 3 s, travel        the others have it at 11.0 s
    pbft: prepare 0.3 s, travel, commit 0.3 s, travel          committed at 12.6 s
    raft: acknowledge 0.1 s, travel                            committed at 11.6 s
"""

from edgesim.studies.runner import run


def scenario(consensus="pbft", servers=4, rounds=1, faults=(), kind="complete", **bcfl):
    bcfl = {
        "topology": {"kind": kind, "servers": servers, "latency": 0.5},
        "consensus": consensus,
        "period": 100,
        "deadline": 80,
        "data": 40,
        "cycles_per_bit": 1,
        "update": 20,
        "vote": 2,
        "aggregation": 0.25,
        "power": 1,
        "gain": 3,
    } | bcfl
    return {
        "format": 1,
        "duration": rounds * (100 if bcfl["period"] == "on-commit" else bcfl["period"]),
        "server": {"bandwidth": 10, "cpu": 10, "gamma": 0.001, "noise": 1},
        "policy": {"allocator": "equal"},
        "bcfl": bcfl,
        "faults": list(faults),
    }


def play(*args, overrides=None, **keys):
    return run(scenario(*args, **keys), overrides=overrides)


def crash(server, start=0, end=None):
    return {"server": str(server), "start": start} | ({} if end is None else {"end": end})


def cut(a, b, start=0, end=None):
    return {"link": [str(a), str(b)], "start": start} | ({} if end is None else {"end": end})


def heights(result):
    return [server["bcfl"]["height"] for server in result.summary["servers"].values()]


def forks(result):
    """The heights at which two servers hold different blocks."""
    versions = result.chain.groupby("height")["hash"].nunique()
    return versions.index[versions > 1].tolist()
