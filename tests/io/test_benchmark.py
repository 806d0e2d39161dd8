import pytest

pytest.importorskip("resource")

from benchmarks import job, reading


@pytest.mark.parametrize(("options", "last"), [([], "In a new"), (["--sparse"], "read nc")])
def test_the_benchmark_runs(capsys, options, last):
    reading.main(["--tiny", *options])
    assert capsys.readouterr().out.splitlines()[-1].startswith(last)


def test_the_benchmark_of_the_whole_job_runs(capsys):
    job.main(["--tiny"])
    printed = capsys.readouterr().out
    assert printed.count("\n## ") == len(job.SECTIONS)
    assert all(f"| {step.name} |" in printed for step in job.STEPS)
