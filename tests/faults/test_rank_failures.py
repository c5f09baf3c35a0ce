"""A failure on some ranks ends all, with one message, and the last checkpoint survives it."""

import pytest
from processes import sabotaged

import dflow


@pytest.mark.parametrize(
    ("fault", "ranks", "message", "code"),
    [
        ("exception", "1", "rank 1 failed: ZeroDivisionError: planted", 1),
        ("allocation", "01", "out of memory", 1),
        ("nan", "1", "not finite", 1),
        ("input", "1", "planted", 2),  # which the others do not share
    ],
)
def test_one_message_ends_all(run_file, fault, ranks, message, code):
    done = sabotaged(fault, ranks, "resume", run_file, "--json", "-q", "--checkpoint-every", 0)
    assert (done.returncode, done.stdout) == (code, "")
    assert message in done.stderr
    assert len(done.stderr.splitlines()) == 1, done.stderr
    assert dflow.load(run_file).rounds >= 30
    assert dflow.verify(run_file) == []
    assert dflow.resume(run_file).status == "solved"
    assert list(run_file.parent.iterdir()) == [run_file]


def test_a_failure_among_ranks_started_from_python_is_raised(capfd):
    with dflow.Ranks(2) as ranks, pytest.raises(RuntimeError, match="the ranks have ended"):
        ranks.call(divmod, None)  # of a team and a callback
    assert capfd.readouterr().err.count("TypeError") == 1
    assert not ranks.folder.exists()
