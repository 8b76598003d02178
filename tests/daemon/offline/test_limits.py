"""A container's limits, as each version of cgroups shows them."""

import math

import pytest

from volstream.daemon.offline.limits import cpu_quota, free_memory

MEMINFO = {"proc/meminfo": "MemTotal:  9000 kB\nMemAvailable:    8000 kB\n"}
SERVICE = {
    "proc/self/cgroup": "0::/system.slice/volstream.service\n",
    "sys/fs/cgroup/system.slice/cpu.max": "250000 100000\n",
    "sys/fs/cgroup/system.slice/memory.max": "max\n",
    "sys/fs/cgroup/system.slice/volstream.service/cpu.max": "max 100000\n",
    "sys/fs/cgroup/system.slice/volstream.service/memory.max": "5000\n",
    "sys/fs/cgroup/system.slice/volstream.service/memory.stat": "anon 1000\nfile 3000\n",
}
# Under version 1, a container sees its own group at the top, but by the host's name.
CONTAINER = {
    "proc/self/cgroup": "4:memory:/docker/1f\n2:cpu,cpuacct:/docker/1f\n",
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "50000\n",
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "5000\n",
    "sys/fs/cgroup/memory/memory.stat": "rss 500\ntotal_rss 2000\ntotal_rss_huge 7\n",
}
UNLIMITED = CONTAINER | {
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "-1\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n",
}


@pytest.mark.parametrize(
    ("files", "cores", "memory"),
    [
        (MEMINFO | SERVICE, 2.5, 4000),
        (MEMINFO | CONTAINER, 0.5, 3000),
        (MEMINFO | UNLIMITED, math.inf, 8000 * 1024),
        ({}, math.inf, math.inf),
    ],
)
def test_the_tightest_limit_counts(tmp_path, files, cores, memory):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert (cpu_quota(tmp_path), free_memory(tmp_path)) == (cores, memory)
