"""Ctrl-C stops the work at once."""

import os
import signal
import subprocess
import sys
import time

import casadi
import pyomo.environ as pyo
import pytest

import cge
from cge.common.workers import run_all


def endless_model():
    """A chained Rosenbrock function, on which IPOPT takes tens of thousands of iterations."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(8000), initialize=-1.2)
    pairs = [(model.x[i], model.x[i + 1]) for i in range(7999)]
    model.objective = pyo.Objective(expr=sum(100 * (b - a**2) ** 2 + (1 - a) ** 2 for a, b in pairs))
    return model


def test_the_bundled_ipopt_is_not_run_again(monkeypatch):
    monkeypatch.setenv("CGE_IPOPT", "casadi")
    make_solver = casadi.nlpsol
    senders = []

    def make_solver_and_interrupt_soon(*arguments):
        solver = make_solver(*arguments)
        # From another process, since IPOPT holds Python's lock while it runs.
        script = f"import os, time; time.sleep(0.2); os.kill({os.getpid()}, {int(signal.SIGINT)})"
        senders.append(subprocess.Popen([sys.executable, "-c", script]))
        return solver

    monkeypatch.setattr(casadi, "nlpsol", make_solver_and_interrupt_soon)
    model = endless_model()
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            cge.solve(model, {"max_iter": 1_000_000})
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, handler)
    assert [sender.wait() for sender in senders] == [0]
    assert model.x[0].value == -1.2


def test_tasks_that_wait_on_dask_are_cancelled(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    from joblib import parallel_config

    def task(number):
        time.sleep(0.1)
        (tmp_path / str(number)).touch()

    def press_ctrl_c(*_, **__):
        raise KeyboardInterrupt

    def is_busy(dask_scheduler):
        return any(task.state != "memory" for task in dask_scheduler.tasks.values())

    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.Client(**options, host="127.0.0.1") as client, parallel_config(backend="dask"):
        with monkeypatch.context() as patch:
            patch.setattr(distributed.Future, "result", press_ctrl_c)
            # A notebook keeps the traceback, and so the futures, alive.
            with pytest.raises(KeyboardInterrupt) as kept:
                list(run_all(task, [(number,) for number in range(40)], None))
        client.submit(int, pure=False).result()
        while client.run_on_scheduler(is_busy):
            time.sleep(0.05)
    assert kept.tb is not None
    assert len(list(tmp_path.iterdir())) < 20
