"""The one file that leans on SimPy's private names. These fail if SimPy changes under it."""

import re

import simpy
from shops import ROOT

from qnet._engines.simpy.clock import FINISH, MOVE, Clock, Signal


def test_events_come_at_their_exact_time_in_order_of_turn_and_after_simpys_own():
    env, seen = Clock(), []

    def wait(name, make):
        yield env.at(0.2, MOVE)
        yield make()
        seen.append((name, env.now))

    assert 0.2 + (0.9 - 0.2) != 0.9
    env.start(wait("move", lambda: env.at(0.9, MOVE)))
    env.start(wait("finish", lambda: env.at(0.9, FINISH)))
    env.start(wait("first", lambda: env.at(1.2, FINISH)))
    env.process(wait("timeout", lambda: env.timeout(1)))
    env.run()
    assert seen == [("finish", 0.9), ("move", 0.9), ("timeout", 1.2), ("first", 1.2)]


def test_only_a_signals_last_sending_counts():
    env, seen = Clock(), []
    signal = Signal(env)

    def wait():
        yield signal
        seen.append(env.now)

    env.start(wait())
    signal.send_at(1, FINISH)
    signal.cancel()
    assert not env.has_job_events()
    signal.send_at(5, FINISH)
    signal.send_at(3, FINISH)
    env.run()
    assert seen == [3]


def test_no_other_file_uses_a_private_name_of_simpys():
    env = simpy.Environment()
    process = env.process(event for event in [env.timeout(1)])
    names = {*vars(env), *vars(process), *vars(env.timeout(1)), "_defused", "_resume"}
    private = "|".join(name for name in names if name.startswith("_"))
    users = [
        path.name
        for path in (ROOT / "qnet").rglob("*.py")
        if "simpy" in (text := path.read_text("utf-8")) and re.search(rf"\.({private})\b", text)
    ]
    assert users == ["clock.py"]
