import pytest

import dflow

pytest.register_assert_rewrite("support")


@pytest.fixture(scope="session")
def two_ranks():
    with dflow.Ranks(2) as ranks:
        yield ranks


@pytest.fixture(scope="session")
def three_ranks():
    with dflow.Ranks(3) as ranks:
        yield ranks
