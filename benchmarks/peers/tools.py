"""The simulators, each in a process of its own so that none runs on another's heap or imports."""

import gc
import importlib
import importlib.metadata
import importlib.util
import multiprocessing
import os
import resource
import socket
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from typing import Any, NoReturn, TypeVar

from peers import Answer, CannotRun, Run
from peers.shops import SHOPS

T = TypeVar("T")


@dataclass(frozen=True)
class Tool:
    title: str
    package: str
    module: str
    visits: float  # in one timed run
    visits_on: dict[str, float] = field(default_factory=dict)  # shops that need another length
    builder: str = "build"
    once_on: tuple[str, ...] = ()  # shops on which it is too slow for more than one round

    def length(self, shop: str, scale: float) -> float:
        return self.visits_on.get(shop, self.visits) * scale


# Some 60,000 visits go to filling the large shop, so the tools that run in Python see little but its start.
TOOLS = {
    "qnet": Tool("qnet", "qnet", "with_qnet", 2e7, {"router": 2e6}),
    "cimba-events": Tool("cimba, bare events", "cimba", "with_cimba_events", 2e6),
    "cimba": Tool("cimba", "cimba", "with_cimba", 2e6, {"buffers": 1e6, "failures": 1e6}),
    "line": Tool("line-solver", "line_solver", "with_line", 2e6, {"buffers": 1e6}),
    "qnet-simpy": Tool("qnet, SimPy engine", "qnet", "with_qnet", 4e4, {"large": 1e5}, "build_on_simpy"),
    "simpy": Tool("plain SimPy", "simpy", "with_simpy", 4e4, {"large": 1e5}),
    "ciw": Tool("Ciw", "ciw", "with_ciw", 1.5e4, once_on=("large",)),
}


class Worker:
    def __init__(self, tool: Tool) -> None:
        os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle threads spin, and would be charged to the tool
        self.tool = tool
        self.pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start)

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        return self.pool.submit(function, self.tool, *arguments).result()


def cpu_seconds() -> float:
    """Of all this process's threads, and of its finished children."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def load(tool: Tool) -> tuple[str, float]:
    """Its version, and the time that importing it took."""
    if importlib.util.find_spec(tool.package) is None:
        raise CannotRun("not installed")
    started = cpu_seconds()
    importlib.import_module(f"peers.{tool.module}")
    seconds = cpu_seconds() - started
    ours = tool.package == "qnet"
    return sys.modules["qnet"].__version__ if ours else importlib.metadata.version(tool.package), seconds


def warm_up(tool: Tool, shop: str) -> float:
    """The time to build a model and make a few visits, which includes any compiling and late imports."""
    started = cpu_seconds()
    _build(tool, shop, 1000, 0)()
    return cpu_seconds() - started


def measure(tool: Tool, shop: str, visits: float, seed: int) -> tuple[Answer, float]:
    run = _build(tool, shop, visits, seed)
    gc.collect()  # the last run's litter is not this one's cost
    started = cpu_seconds()
    answer = run()
    return answer, cpu_seconds() - started


def _build(tool: Tool, shop: str, visits: float, seed: int) -> Run:
    return getattr(importlib.import_module(f"peers.{tool.module}"), tool.builder)(SHOPS[shop], visits, seed)


def _start() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # a peer's chatter would spoil the tables
    _stay_offline()


def _stay_offline() -> None:
    """Some peers download an engine when they miss one. An audit hook would slow every tool down."""

    def refuse(*arguments: Any, **keywords: Any) -> NoReturn:
        raise CannotRun("it reached for the network")

    socket.getaddrinfo = socket.socket.connect = socket.socket.connect_ex = refuse
