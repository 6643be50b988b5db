"""What runs on the server's core: a thumbnail service, and as a script a training job."""

import io
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from PIL import Image, ImageFilter


def app(environ: dict[str, Any], start: Callable[..., object]) -> list[bytes]:
    """Blurs and shrinks the posted JPEG, and reports the CPU time that this took."""
    before, out = time.process_time(), io.BytesIO()
    image = Image.open(io.BytesIO(environ["wsgi.input"].read()))
    image.filter(ImageFilter.GaussianBlur(2)).resize((96, 96)).save(out, "JPEG")
    spent = f"{time.process_time() - before:.6f}"
    start("200 OK", [("Content-Length", str(out.tell())), ("X-CPU", spent)])
    return [out.getvalue()]


def train() -> None:
    """At each Unix time on its input, a fixed amount of work. Prints CPU seconds and seconds."""
    rng = np.random.default_rng(0)
    inputs, labels = rng.normal(size=(256, 200)), np.eye(10)[rng.integers(10, size=256)]
    weights = np.zeros((200, 10))
    for line in sys.stdin:
        time.sleep(max(0, float(line) - time.time()))
        start, before = time.time(), time.process_time()
        for _ in range(25_000):
            scores = np.exp(inputs @ weights)
            weights -= 1e-4 * inputs.T @ (scores / scores.sum(1, keepdims=True) - labels)
        print(time.process_time() - before, time.time() - start, flush=True)


if __name__ == "__main__":
    train()
