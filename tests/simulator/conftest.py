import pytest


@pytest.fixture(autouse=True)
def _loopback(socket_enabled):
    """Every test here may open loopback sockets."""
