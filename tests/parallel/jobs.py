"""Jobs for the tests, in a module that workers can import."""

import os
import signal
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from healthsim_cli.errors import InputError


@dataclass
class Products:
    """Matrix products of seeded numbers. It notes each block that it starts, and each time that it is unpickled."""

    log: Path | None = None
    weights: np.ndarray = field(default_factory=lambda: np.random.default_rng(0).random((200, 200)))
    bad: tuple[int, ...] = ()
    fatal: int | None = None
    deaths: int = 1

    def __setstate__(self, state):
        self.__dict__.update(state)
        self._note("received")

    def _note(self, what):
        if self.log:
            with self.log.open("a") as file:
                file.write(f"{what}\n")

    def noted(self):
        return self.log.read_text().split() if self.log.exists() else []

    def __call__(self, block):
        self._note(block)
        if block == self.fatal and self.noted().count(str(block)) <= self.deaths:
            os.kill(os.getpid(), signal.SIGKILL)
        if block in self.bad:
            time.sleep(0.2 if block == self.bad[0] else 0)
            raise InputError(f"block {block} is bad", "and so is this")
        product = np.random.default_rng(block).random((300, 200)) @ self.weights
        return {"product": product, "turned": product.T, "strided": product[::2, ::3].T, "block": np.array(block)}


def as_bytes(results):
    return [[(name, array.shape, array.tobytes()) for name, array in result.items()] for result in results]


def process_and_threads(block):
    from threadpoolctl import threadpool_info

    return os.getpid(), {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def wait_forever(folder):
    (folder / str(os.getpid())).touch()
    time.sleep(600)


def die_while_sending(block):
    """Has this worker write half of its next message to the parent, and then die."""
    from multiprocessing.connection import Connection

    def send_half(connection, content):
        os.write(connection.fileno(), bytes(content)[: len(content) // 2])
        os.kill(os.getpid(), signal.SIGKILL)

    Connection._send = send_half
    return bytes(1000)
