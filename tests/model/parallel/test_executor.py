import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import psutil
import pytest

from benchmarks.instances import city
from hw_model import ClusterError, InstanceError, SolveOptions, make_plans
from hw_model.parallel import cluster
from hw_model.parallel.workers import executor

DASK = Path(sys.executable).with_name("dask")


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_one_worker_or_one_task_starts_no_process():
    with executor(1) as pool:
        assert list(pool.map(lambda n: (n, os.getpid()), [1, 2])) == [(1, os.getpid()), (2, os.getpid())]
    with executor(2) as pool:
        assert list(pool.map(lambda _: os.getpid(), [1])) == [os.getpid()]


def test_processes_keep_order_use_one_thread_and_pass_on_errors(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "7")
    with executor(2) as pool:
        assert list(pool.map(abs, range(0, -50, -1))) == list(range(50))
        assert list(pool.map(os.getenv, ["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"])) == ["1", "1"]
        with pytest.raises(ValueError, match="invalid literal"):
            list(pool.map(int, ["1", "x"]))
    assert os.environ["OPENBLAS_NUM_THREADS"] == "7"


def test_a_dead_process_is_a_clear_error():
    with executor(2) as pool, pytest.raises(ClusterError, match="fewer workers"):
        list(pool.map(os._exit, [1, 1]))


def test_leaving_early_ends_busy_workers():
    before = set(psutil.Process().children())
    with executor(2) as pool:
        next(pool.map(time.sleep, [0, 3600, 3600, 3600]))
        workers = [child for child in set(psutil.Process().children()) - before if "spawn_main" in child.cmdline()[-2]]
    assert len(workers) == 2
    assert all(map(gone, workers))


def test_workers_of_an_unguarded_script_exit_when_it_is_killed(tmp_path):
    (tmp_path / "script.py").write_text(
        "import time\n"
        "from hw_model.parallel.workers import executor\n"
        "with executor(2) as pool:\n"
        "    for _ in pool.map(time.sleep, [0, 3600, 3600]):\n"
        "        print('busy', flush=True)\n"
    )
    with subprocess.Popen([sys.executable, tmp_path / "script.py"], stdout=subprocess.PIPE, text=True) as parent:
        try:
            assert parent.stdout.readline() == "busy\n"
            children = psutil.Process(parent.pid).children()
        finally:
            parent.kill()
    assert len(children) >= 2
    wait_until(lambda: all(map(gone, children)))


@pytest.mark.parametrize("workers", [0, -1, 1.5, True])
def test_bad_worker_counts(workers):
    with pytest.raises(InstanceError, match="workers must be"), executor(workers):
        pass


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with socket.create_server(("127.0.0.1", 0)) as ours, pytest.raises(ClusterError, match=r"hw\[dask\]"):
        cluster.Cluster(f"tcp://127.0.0.1:{ours.getsockname()[1]}")


@pytest.mark.parametrize("listening", [False, True])
def test_an_address_with_no_scheduler(listening, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listening:
            ours.listen()
        with pytest.raises(ClusterError, match="No Dask scheduler answers"):
            cluster.Cluster(f"tcp://127.0.0.1:{ours.getsockname()[1]}")


@contextmanager
def dask_processes(folder):
    """Yields a scheduler's address, its process, and a function that starts a worker. All listen on loopback."""
    started, address_file = [], folder / "scheduler.json"

    def start(*arguments):
        local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        started.append(subprocess.Popen([DASK, *arguments, *local], cwd=folder, stderr=subprocess.DEVNULL))
        return started[-1]

    try:
        scheduler = start("scheduler", "--port", "0", "--scheduler-file", address_file)
        wait_until(lambda: address_file.exists() and address_file.read_text().rstrip().endswith("}"))
        address = pd.read_json(address_file, typ="series")["address"]
        yield address, scheduler, lambda: start("worker", address, "--nthreads", "1", "--no-nanny")
    finally:
        for process in started:
            process.kill()
            process.wait()


def worker_count(address):
    with executor(dask_scheduler=address) as pool:
        return pool.workers


@pytest.mark.slow
def test_a_cluster_gives_the_local_plan_even_when_a_worker_is_killed(tmp_path, monkeypatch):
    options = SolveOptions(sample_size=5, replications=4, reference_size=40, compare_weights=(1,), max_doublings=0)

    def assert_same_plans(**where):
        for name, table in make_plans(mean, options=options, **where).tables.items():
            pd.testing.assert_frame_equal(table, local.tables[name], check_exact=True)

    mean = city(35, 5, 3, scenarios=1)
    local = make_plans(mean, options=options, workers=1)
    with dask_processes(tmp_path) as (address, _, start_worker):
        workers = start_worker(), start_worker()
        wait_until(lambda: worker_count(address) == 2)
        assert_same_plans(dask_scheduler=address)

        # Both are frozen first, so whichever is given tasks still holds them when it dies.
        held, submit = [], cluster.Cluster.map

        def submit_then_kill(self, function, tasks):
            if held or len(tasks := list(tasks)) < 2:
                return submit(self, function, tasks)
            pids = self._client.run(os.getpid)
            for worker in workers:
                worker.send_signal(signal.SIGSTOP)
            results = submit(self, function, tasks)
            wait_until(lambda: any(self._client.processing().values()))
            held.extend(pids[name] for name, keys in self._client.processing().items() if keys)
            for worker in workers:
                worker.send_signal(signal.SIGKILL if worker.pid == held[0] else signal.SIGCONT)
            return results

        monkeypatch.setattr(cluster.Cluster, "map", submit_then_kill)
        assert_same_plans(dask_scheduler=address)
        assert held
        assert worker_count(address) == 1


@pytest.mark.slow
def test_a_cluster_that_loses_its_workers_or_its_scheduler_is_a_clear_error(tmp_path, monkeypatch):
    with dask_processes(tmp_path) as (address, scheduler, start_worker):
        worker = start_worker()
        with executor(dask_scheduler=address) as pool:
            with pytest.raises(ValueError, match="invalid literal"):
                list(pool.map(int, ["x"]))
            monkeypatch.setattr(cluster, "WORKER_WAIT_S", 0.3)
            results, later = pool.map(time.sleep, [3600]), pool.map(time.sleep, [3600])
            worker.kill()
            with pytest.raises(ClusterError, match="has had no workers"):
                next(results)
            with pytest.raises(ClusterError, match="has had no workers"):
                worker_count(address)
            scheduler.kill()
            with pytest.raises(ClusterError, match=r"connection to the Dask scheduler .* was lost"):
                next(later)


def test_idle_workers_leave_tidily():
    # Numba makes a lock like this one in each worker. It is reported as leaked if the worker is cut off.
    task = "import builtins, multiprocessing; builtins.kept = multiprocessing.Lock()"
    code = "from hw_model.parallel.workers import executor\n"
    code += f"with executor(2) as pool: list(pool.map(exec, [{task!r}] * 2))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stderr == ""
