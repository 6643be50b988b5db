"""The consortium's part of the results."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.consortium.chain import Block
from edgesim.consortium.members import Member
from edgesim.consortium.rounds import Round

Table = dict[str, NDArray[Any]]  # columns by name; text is an array of objects

ROUND_COLUMNS = {
    "round": int,
    "start": float,
    "finish": float,
    "outcome": object,
    "leader": object,
    "updates": int,
    "messages": int,
    "energy": float,
    "views": int,
    "held_by_phase": object,
    "held_by_server": object,
    "forks": int,
    "selected": object,
}
CHAIN_COLUMNS = {
    "server": object,
    "height": int,
    "time": float,
    "round": int,
    "previous": object,
    "hash": object,
}
BLOCK_COLUMNS = {
    "height": int,
    "round": int,
    "leader": object,
    "updates": object,
    "model": object,
    "previous": object,
    "hash": object,
    "forged": bool,
    "ages": object,
}
LEARNING_COLUMNS = {"round": int, "time": float, "energy": float, "accuracy": float}


def rounds_table(rounds: Sequence[Round]) -> Table:
    """A row for each round, those of the warm-up too."""
    return _table([_round_row(round_) for round_ in rounds], ROUND_COLUMNS)


def _round_row(r: Round) -> tuple[Any, ...]:
    updates = len(r.block.updates) if r.block else 0
    agreed = r.number, r.start, r.finish, r.outcome, r.leader, updates, r.messages, r.energy
    return (
        *agreed,
        r.views,
        *r.held_by,
        r.forks,
        "" if r.selected is None else json.dumps(r.selected),
    )


def chain_table(members: Sequence[Member]) -> Table:
    """A row for each block on each server, with the time at which that server added it."""
    rows = [
        (member.name, block.height, time, block.round, block.previous, block.hash)
        for member in members
        for (_, block), time in zip(member.replica.chain, member.replica.times, strict=True)
    ]
    return _table(rows, CHAIN_COLUMNS)


def blocks_table(rounds: Sequence[Round]) -> Table:
    """Each committed block, once: repeated for every server it would grow as servers squared."""
    blocks = sorted((r.block for r in rounds if r.block), key=lambda block: block.height)
    return _table([_block_row(block) for block in blocks], BLOCK_COLUMNS)


def _block_row(b: Block) -> tuple[Any, ...]:
    hashed = b.height, b.round, b.leader, json.dumps(b.updates), b.model_hash, b.previous
    return *hashed, b.hash, b.forged, json.dumps([b.round - work.round for work in b.works])


def learning_table(rounds: Sequence[Round]) -> Table:
    """A row for each committed round, with all the energy that BCFL had spent by its commit."""
    rows = [(r.number, r.finish, r.spent_by_commit, r.accuracy) for r in rounds if r.block]
    return _table(rows, LEARNING_COLUMNS)


def learning_summary(rounds: Sequence[Round], target: float) -> dict[str, float | None]:
    """The newest model's accuracy, and what it took to reach the target first."""
    curve = learning_table(rounds)
    order = np.argsort(curve["time"], kind="stable")
    reached = order[curve["accuracy"][order] >= target]
    return {
        "accuracy": float(curve["accuracy"][order[-1]]) if len(order) else None,
        "target_accuracy": target,
        "time_to_target": float(curve["time"][reached[0]]) if len(reached) else None,
        "energy_to_target": float(curve["energy"][reached[0]]) if len(reached) else None,
    }


def _table(rows: Sequence[tuple[Any, ...]], columns: dict[str, type]) -> Table:
    kinds = enumerate(columns.items())
    return {name: np.array([row[place] for row in rows], kind) for place, (name, kind) in kinds}
