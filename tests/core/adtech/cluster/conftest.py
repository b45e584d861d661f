import pytest

from testbed.request_market import Clock


@pytest.fixture
def clock():
    return Clock()
