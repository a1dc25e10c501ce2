import threading

import pytest

from bgsub.runtime.cores import limit_threads


@pytest.fixture(params=[1, 2], ids=["in_the_caller", "in_a_thread"])
def either_way(request):
    with limit_threads(request.param):
        yield


@pytest.fixture(autouse=True)
def no_thread_is_left_running():
    before = set(threading.enumerate())
    yield
    left = set(threading.enumerate()) - before
    assert not [thread for thread in left if thread.name.startswith("bgsub-")]
