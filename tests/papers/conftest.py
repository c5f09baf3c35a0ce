import pytest

from dflow.runs.driver import explain_compiling

explain_compiling()  # it adds its listener once, which must be to the real list


@pytest.fixture(autouse=True)
def no_word_of_compiling(monkeypatch):
    """Tests that expect nothing on stderr must not depend on the state of the compile cache."""
    monkeypatch.setattr("dflow.kernels.cache.on_first_compilation", [])
