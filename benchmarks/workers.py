"""Two workers against one on a whole `dalrssc reproduce`, start-up included.

Arguments go to that command. Without any it runs the 100 partitions of ORL.
"""

import sys
from tempfile import TemporaryDirectory

from benchmarks.measuring import print_machine, run_dalrssc


def wall_time(jobs: int) -> float:
    with TemporaryDirectory() as folder:
        arguments = sys.argv[1:] or ["--dataset", "orl"]
        return run_dalrssc("reproduce", *arguments, "--jobs", jobs, "--results-dir", folder)[0]


if __name__ == "__main__":
    print_machine()
    one, two = wall_time(1), wall_time(2)
    print(f"One worker {one:.1f} s, two {two:.1f} s: {one / two:.2f} times as fast")
