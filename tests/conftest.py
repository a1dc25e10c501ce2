import pytest

from bgsub.runtime.cores import limit_threads


@pytest.fixture(scope="module")
def one_thread():
    """Tests run side by side, so more threads in each only wait for one another."""
    with limit_threads(1):
        yield
