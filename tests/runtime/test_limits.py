import math
import os
import sys
import threading

import pytest

import xmig
from xmig._runtime import cgroups, memory, pool, threads

V2 = "30 1 0:26 {root} {mount} rw shared:4 - cgroup2 cgroup2 rw"
V1 = "31 1 0:27 {root} {mount} rw - cgroup cgroup rw,cpu,cpuacct,memory"
NONE_V1 = {"memory.limit_in_bytes": 2**63 - 4096, "cpu.cfs_quota_us": -1, "cpu.cfs_period_us": 100}
SOME_V1 = {"memory.limit_in_bytes": 10**8, "cpu.cfs_quota_us": 150, "cpu.cfs_period_us": 100}
NONE_V2 = {"memory.max": "max", "cpu.max": "max 100"}
SOME_V2 = {"memory.max": 10**8, "cpu.max": "150 100"}
MORE_V2 = {"memory.max": 10**9, "cpu.max": "900 100"}


@pytest.fixture
def machine(tmp_path, monkeypatch):
    def make(mounted, own, groups, root="/"):
        mount = tmp_path / "control groups"
        for group, files in groups.items():
            (mount / group).mkdir(parents=True, exist_ok=True)
            for name, text in files.items():
                (mount / group / name).write_text(f"{text}\n")
        (tmp_path / "cgroup").write_text(f"9:name=systemd:/elsewhere\n{own}\n")
        line = mounted.format(root=root, mount=str(mount).replace(" ", r"\040"))
        (tmp_path / "mountinfo").write_text(f"1 0 8:1 / / rw - ext4 /dev/sda rw\n{line}\n")

    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
    monkeypatch.setattr(threads, "_quota", cgroups.cpu_quota)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("XMIG_NUM_THREADS", raising=False)
    return make


@pytest.mark.parametrize(
    "layout",
    [
        (V2, "0::/", {"": SOME_V2}),
        (V2, "0::/a.slice/b.service", {"a.slice": SOME_V2, "a.slice/b.service": NONE_V2}),
        (V2, "0::/job/step/task", {"job": MORE_V2, "job/step": SOME_V2, "job/step/task": MORE_V2}),
        (V1, "4:cpu,cpuacct,memory:/slurm/job/step", {"": NONE_V1, "slurm/job": SOME_V1}),
        (V1, "4:cpu,cpuacct,memory:/docker/id/in", {"": NONE_V1, "in": SOME_V1}, "/docker/id"),
        (V1, "4:cpu,cpuacct,memory:/unseen", {"": SOME_V1}, "/docker/id"),
    ],
)
def test_the_tightest_limit_above_the_process_holds(machine, layout):
    machine(*layout)
    assert (memory.memory_limit(), xmig.get_threads()) == (10**8, 2)
    with pytest.raises(xmig.XmigError, match="has 100 MB"):
        memory.require_memory({"origin": 5000, "destination": 5000}, "it", "")


def test_another_group_sets_no_limit(machine):
    machine(V2, "0::/mine", {"mine": NONE_V2, "theirs": SOME_V2})
    assert (cgroups.memory_quota(), xmig.get_threads()) == (math.inf, 64)


def test_memory_is_known_without_groups_or_resource_limits(machine, monkeypatch):
    monkeypatch.setitem(sys.modules, "resource", None)
    assert 10**8 < memory.memory_limit() < math.inf


def test_no_more_helpers_spin_than_have_a_processor(machine, monkeypatch):
    machine(V2, "0::/", {"": SOME_V2})
    monkeypatch.setenv("XMIG_NUM_THREADS", "64")
    monkeypatch.setattr(pool, "start", (started := []).append)
    threads.start_helpers(print, 63)
    assert len(started) == 1


def test_work_is_done_where_no_thread_can_be_started(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    monkeypatch.setenv("XMIG_NUM_THREADS", "4")
    monkeypatch.setattr(pool, "_idle", [])
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert threads.aside(lambda: threads.run_all(abs, range(-3, 0))) == [3, 2, 1]
