"""The thread budget."""

from pathlib import Path

import pytest

from csmgmm_cli.base import parallel


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/job/step", {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, None),
        (
            "3:cpu,cpuacct:/docker/a",
            {"cpu,cpuacct/cpu.cfs_quota_us": "50000\n", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            1,
        ),
        ("3:cpuacct,cpu:/", {"cpu,cpuacct/cpu.cfs_quota_us": "200", "cpu,cpuacct/cpu.cfs_period_us": "100"}, 2),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, None),
    ],
)
def test_the_tightest_quota_of_a_cgroup_counts(tmp_path, membership, files, expected):
    for name, text in (files | {"membership": membership}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    assert parallel.cgroup_cpus(tmp_path, tmp_path / "membership") == expected


def test_a_lower_limit_on_polars_stands(monkeypatch):
    monkeypatch.setattr(parallel, "_limit", None)
    monkeypatch.setattr(parallel.os, "environ", {"POLARS_MAX_THREADS": "1"})
    assert parallel.thread_count() == 1
    parallel.limit_threads(4)
    assert parallel.os.environ["POLARS_MAX_THREADS"] == "1"
