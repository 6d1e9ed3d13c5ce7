"""How many threads the linear algebra gets."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_MOST_ROWS_ON_ONE_THREAD = 1000
_thread_pools = cache(ThreadpoolController)
# The limit is the whole process's. A second fit would take the first one's for the one to restore.
_LIMITING = threading.Lock()


@contextmanager
def suited_threads(rows: int) -> Iterator[None]:
    """Keep small matrices on one thread, since NumPy's and SciPy's pools fight over them."""
    with ExitStack() as stack:
        if rows <= _MOST_ROWS_ON_ONE_THREAD and _LIMITING.acquire(blocking=False):
            stack.callback(_LIMITING.release)
            stack.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
        yield
