import subprocess
import sys

SCRIPT = """
import numpy
from threadpoolctl import threadpool_info, threadpool_limits
from contouralign.core.runtime.blas import single_threaded_blas

def print_threads():
    print(*{pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"})

with threadpool_limits(2, user_api="blas"):
    first, second = single_threaded_blas(), single_threaded_blas()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    print_threads()
    second.__exit__(None, None, None)
    print_threads()
"""


def test_the_limit_lasts_until_the_last_of_overlapping_users_has_left():
    # The limit is the whole process's, so a thread that another test left running could hold it.
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True
    )
    assert done.stdout.splitlines() == ["1", "2"]
