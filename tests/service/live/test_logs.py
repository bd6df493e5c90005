import subprocess
import sys

from tests.processes import PATIENCE_S

# Far more than a pipe holds: through the log, and straight to the descriptor as liblsl writes.
CHATTY = """
import logging, os
from service.live.logs import logging_to_stderr
from service.settings.model import LogSettings
with logging_to_stderr(LogSettings()):
    for _ in range(300):
        logging.getLogger("service").warning("x" * 1000)
        os.write(2, b"y" * 1000 + b"\\n")
"""


def test_a_log_that_nobody_reads_holds_up_neither_its_writers_nor_the_exit():
    with subprocess.Popen([sys.executable, "-c", CHATTY], stderr=subprocess.PIPE) as process:
        try:
            assert process.wait(PATIENCE_S) == 0
        finally:
            process.kill()
        assert b"x" * 1000 in process.stderr.read()
