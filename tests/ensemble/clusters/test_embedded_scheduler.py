import subprocess
import sys

SCRIPT = """
import resource
from ensemble.clusters.embedded_scheduler import allow_open_files, hosted_scheduler
resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 4096))
with hosted_scheduler(None, 350, host="127.0.0.1"):
    print(len([open(resource.__file__) for _ in range(6 * 350)]))
allow_open_files(1000)
"""


def test_the_limit_on_open_files_is_raised_or_what_it_allows_is_said():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    assert done.stdout == "2100\n"
    assert done.stderr.count("may open") == 1
    assert "may open 4096 files (`ulimit -Hn`), which is enough for about 480 workers, not 1000" in done.stderr
