"""Limits on processors and memory, read from mock /proc and cgroup trees."""

import math
import os

import pytest

from pendler.values.machine import all_threads, available_memory, cpu_quota

MB = 2**20
V2 = "30 23 0:26 {} /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "33 32 0:30 {0} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "35 32 0:32 / /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset\n"
    "36 32 0:33 {0} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
    "42 32 0:39 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n"
)


@pytest.fixture
def machine(tmp_path):
    def build(cgroup, mounts, files):
        files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        files["proc/self/cgroup"], files["proc/self/mountinfo"] = cgroup, mounts
        files["proc/meminfo"] = "MemTotal:  2048000 kB\nMemAvailable:   921600 kB\n"
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        return tmp_path

    return build


def test_a_slurm_job_is_limited_by_an_ancestor_in_version_2(machine, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    root = machine(
        "0::/slurm/job_7/step_0",
        V2.format("/"),
        {
            "slurm/cpu.max": "1600000 100000",
            "slurm/job_7/cpu.max": "125000 50000",
            "slurm/job_7/step_0/cpu.max": "max 100000",
            "slurm/job_8/cpu.max": "100000 100000",
            "slurm/job_7/memory.max": 500 * MB,
            "slurm/job_7/memory.current": 400 * MB,
            "slurm/job_7/memory.stat": f"anon 1\ninactive_file {200 * MB}\nactive_file {50 * MB}",
            "slurm/job_7/step_0/memory.max": "max",
            "slurm/job_8/memory.max": MB,
        },
    )
    assert (cpu_quota(root), all_threads(root), available_memory(root)) == (2.5, 3, 350 * MB)


def test_the_same_in_version_1(machine):
    root = machine(
        "5:cpuset:/other\n4:memory:/slurm/job_7\n2:cpu,cpuacct:/slurm/job_7\n0::/",
        V1.format("/"),
        {
            "cpu,cpuacct/slurm/cpu.cfs_quota_us": 50_000,
            "cpu,cpuacct/slurm/cpu.cfs_period_us": 100_000,
            "cpu,cpuacct/slurm/job_7/cpu.cfs_quota_us": -1,
            "cpu,cpuacct/slurm/job_7/cpu.cfs_period_us": 100_000,
            "memory/slurm/memory.limit_in_bytes": 300 * MB,
            "memory/slurm/memory.usage_in_bytes": 100 * MB,
            "memory/slurm/memory.stat": f"inactive_file 0\ntotal_inactive_file {30 * MB}",
            "memory/slurm/job_7/memory.limit_in_bytes": 9223372036854771712,
        },
    )
    assert (cpu_quota(root), all_threads(root), available_memory(root)) == (0.5, 1, 230 * MB)


@pytest.mark.parametrize(
    ("own", "top"),
    [
        ("/", "/"),
        ("/docker/abc", "/docker/abc"),
        ("/a b", r"/a\040b"),
        ("/../x", "/"),
        ("/x", "/y"),
    ],
)
def test_a_container_sees_its_limits_at_the_mount_point(machine, own, top):
    files = {"cpu.max": "200000 100000", "memory.max": 64 * MB, "docker/abc/memory.max": MB}
    root = machine(f"0::{own}", V2.format(top), files)
    assert (cpu_quota(root), available_memory(root)) == (2, 64 * MB)


def test_without_limits_the_machine_decides(machine, tmp_path_factory):
    root = machine("0::/user", V2.format("/"), {"user/cpu.max": "max 100000"})
    assert (cpu_quota(root), available_memory(root)) == (math.inf, 900 * MB)
    no_proc = tmp_path_factory.mktemp("macos")
    assert 1 <= all_threads(no_proc) <= os.cpu_count()
    assert 0 < available_memory(no_proc) < math.inf


def test_a_group_beyond_its_limit_has_nothing_left(machine):
    root = machine("0::/", V2.format("/"), {"memory.max": MB, "memory.current": 2 * MB})
    assert available_memory(root) == 0
