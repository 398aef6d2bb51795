"""The benchmarks compare like with like, and say where each figure comes from. Nothing here is timed."""

import sys

import pytest

import scangpu as sg
from benchmarks.peers.__main__ import main
from benchmarks.peers.answers import answer_of, difference, finding, recorded_answer
from benchmarks.peers.batch_programs import write_satscan_files, write_treescan_files
from benchmarks.workloads import WORKLOADS
from scangpu.datasets.generated import null_cases
from scangpu.parameter_files import run_parameter_file


@pytest.mark.parametrize("other", [[], [finding("ac", 5, 2)], [finding("ab", 6, 2)], [finding("ab", 5, 2.001)]])
def test_answers_differ_in_regions_cases_or_score(other):
    assert difference([finding("ab", 5, 2)], other)
    assert difference([finding("ab", 5, 2)], [finding("ba", 5, 2.0000004)]) is None


@pytest.mark.parametrize(
    ("name", "write"),
    [("one-leaf", write_satscan_files), ("ohio", write_satscan_files), ("missouri", write_treescan_files)],
)
def test_a_peer_is_given_the_workload_that_was_recorded(reference, tmp_path, name, write):
    result = run_parameter_file(write(WORKLOADS[name].load(), 9, tmp_path), backend="cpu")
    assert difference(answer_of(result), recorded_answer(WORKLOADS[name])) is None


def test_an_absent_peer_is_said_to_be_recorded(reference, capsys):
    assert main(["--only", "london", "--repeats", "1"]) == 0
    assert capsys.readouterr().out.splitlines()[1].split()[-3:] == ["agree", "treeSS", "recorded"]


def test_a_recorded_time_is_compared_at_its_own_replicates(reference, capsys):
    main(["--only", "chicago", "--nsim", "9", "--repeats", "1"])
    _, nsim, _, peer_seconds, *_ = capsys.readouterr().out.splitlines()[1].split()
    assert (nsim, peer_seconds) == ("99", "25.0")


@pytest.mark.parametrize(
    ("llr", "status", "said"), [(12.195433, 0, "measured"), (13, 1, "ANSWERS DIFFER"), (None, 1, "failed")]
)
def test_a_peer_that_is_given_is_run_and_checked(reference, tmp_path, capsys, llr, status, said):
    script = f"#!{sys.executable}\nopen('result.txt', 'w').write('TreeScan v0.0')\n"
    if llr:
        script += f"open('result.csv', 'w').write('Observed Cases,Log Likelihood Ratio\\n104,{llr}')\n"
    (stand_in := tmp_path / "stand_in").write_text(script)
    stand_in.chmod(0o755)
    assert main(["--only", "missouri", "--nsim", "9", "--repeats", "1", "--treescan", str(stand_in)]) == status
    assert said in capsys.readouterr().out


def test_generated_problems_have_the_size_asked_for():
    result = sg.treespatial_scan(**null_cases(regions=12, nodes=25, cases=300, strata=2), nsim=9, backend="cpu")
    assert (len(result.regions), len(result.tree), result.total_cases) == (12, 25, 300)
