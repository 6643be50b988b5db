"""Records gunicorn on one core, over loopback, under Poisson requests from another core.

The settings take turns, because a machine's speed drifts by more than the effects to be measured.
"""

import asyncio
import io
import os
import re
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from PIL import Image

from benchmarks.real_server.forecasts import PERIOD, ROUNDS, SETTINGS, TRAINING

_TURN, _PATIENCE = 10.0, 30.0  # seconds: of arrivals, and until a request is given up
_NAMED_SERVICE = 0.0275  # the mean CPU seconds at which the rates are those in the settings' names
_MOST_RATE = 200.0


def record(folder: Path, turns: int, seed: int = 1) -> None:
    """Write a log for each setting. It takes about a minute for each turn."""
    allowed = os.sched_getaffinity(0)
    if len(allowed) < 2:
        raise RuntimeError("recording takes two cores: one for the server, one for its clients")
    ours, its = sorted(allowed)[:2]
    with ExitStack() as stack:
        stack.callback(os.sched_setaffinity, 0, allowed)
        os.sched_setaffinity(0, {its})  # which the children inherit
        ports = {n: stack.enter_context(_server(n)) for n in {s.workers for s in SETTINGS.values()}}
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        trainer = stack.enter_context(_started("-m", "benchmarks.real_server.work", **pipes))
        os.sched_setaffinity(0, {ours})
        logs = _take_turns(_Client(seed), ports, trainer, turns)
    folder.mkdir(parents=True, exist_ok=True)
    for name, log in logs.items():
        log.round(5).to_csv(folder / f"{name}.csv", index=False, mode="x")


def _take_turns(
    client: "_Client", ports: dict[int, int], trainer: "subprocess.Popen[str]", turns: int
) -> dict[str, pd.DataFrame]:
    assert trainer.stdin and trainer.stdout
    for port in ports.values():  # until every worker has started and is warm
        client.turn(port, 1, time.time(), 5)
        client.turn(port, 25, time.time(), 3)
    service = client.turn(ports[1], 15, time.time(), _TURN)["cpu_ms"].mean() / 1e3
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in SETTINGS}
    rounds = []
    for turn in range(turns):
        for name, setting in SETTINGS.items():
            start, rate = time.time() + 0.1, setting.rate * _NAMED_SERVICE / service
            if name == TRAINING:
                print(start, file=trainer.stdin, flush=True)
            log = client.turn(ports[setting.workers], min(rate, _MOST_RATE), start, _TURN)
            parts[name].append(log.assign(time=log["time"] - start + PERIOD * turn))
            if name == TRAINING:
                rounds.append([PERIOD * turn, *map(float, trainer.stdout.readline().split())])
    logs = {name: pd.concat(own) for name, own in parts.items()}
    return logs | {ROUNDS: pd.DataFrame(rounds, columns=["start", "cpu_seconds", "seconds"])}


@contextmanager
def _server(workers: int) -> Iterator[int]:
    """Yields its port, which the system has chosen."""
    with socket.create_server(("127.0.0.1", 0), backlog=2048) as listener:
        options = f"-w {workers} --preload --log-level error -b fd://{listener.fileno()}".split()
        application = "benchmarks.real_server.work:app"
        with _started("-m", "gunicorn", *options, application, pass_fds=[listener.fileno()]):
            yield listener.getsockname()[1]


@contextmanager
def _started(*arguments: str, **options: Any) -> Iterator["subprocess.Popen[str]"]:
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    command, root = [sys.executable, *arguments], Path(__file__).parents[2]
    with subprocess.Popen(command, cwd=root, env=environment, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


class _Client:
    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        sides = np.clip(self._rng.lognormal(np.log(620), 0.3, 200), 200, 1400).astype(int)
        self._pictures = [self._picture(side) for side in sides.tolist()]

    def turn(self, port: int, rate: float, start: float, seconds: float) -> pd.DataFrame:
        times = start + np.sort(self._rng.uniform(0, seconds, self._rng.poisson(rate * seconds)))
        rows = asyncio.run(self._send_all(port, times.tolist()))
        return pd.DataFrame(rows, columns=["time", "bytes", "latency_ms", "cpu_ms"])

    def _picture(self, side: int) -> bytes:
        dots = self._rng.integers(256, size=(side // 8, side // 8, 3), dtype=np.uint8)
        image = Image.fromarray(dots).resize((side, side), Image.Resampling.BICUBIC)
        image.save(body := io.BytesIO(), "JPEG", quality=80)
        return body.getvalue()

    async def _send_all(self, port: int, times: list[float]) -> list[list[float]]:
        waiting = []
        for due in times:
            await asyncio.sleep(max(0, due - time.time()))
            body = self._pictures[self._rng.integers(len(self._pictures))]
            waiting.append(asyncio.create_task(asyncio.wait_for(_send(port, body), _PATIENCE)))
        return await asyncio.gather(*waiting)


async def _send(port: int, body: bytes) -> list[float]:
    sent = time.time()
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    head = f"POST / HTTP/1.1\r\nHost: x\r\nConnection: close\r\nContent-Length: {len(body)}\r\n\r\n"
    writer.write(head.encode() + body)
    reply = await reader.read()
    latency = time.time() - sent
    writer.close()
    if not (cpu := re.search(rb"X-CPU: ([\d.]+)", reply)):
        raise RuntimeError(f"the server answered {reply[:100]!r}")
    return [sent, len(body), 1e3 * latency, 1e3 * float(cpu[1])]
