"""What a Python client's program asks of the test that runs it. See test_clients.py."""

import contextlib
from concurrent.futures import ThreadPoolExecutor


def ask(request):
    print(request, flush=True)
    input()


@contextlib.contextmanager
def paused():
    ask("pause")
    yield
    ask("resume")


@contextlib.contextmanager
def on_replicas(count, what):
    """Replicas must serve at least `count` of the block's reads of a column named probe."""
    ask("watch")
    yield
    ask(f"served {count} {what}")


def same(found, expected):
    assert found == expected, f"found {found!r}, expected {expected!r}"


@contextlib.contextmanager
def raises(kind, text=""):
    try:
        yield
    except kind as error:
        assert text in str(error), error
    else:
        raise AssertionError(f"no {kind.__name__}")


def interrupt(sleep, cancel):
    """Call `cancel` once the call `sleep` is in pg_sleep on a replica, and end as that does."""
    with ThreadPoolExecutor() as threads:
        sleeping = threads.submit(sleep)
        ask("await-sleep")
        cancel()
        sleeping.result()
