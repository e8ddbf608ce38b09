import subprocess
import sys

import pytest

PROGRAM = """
import signal, sys

class Finalized:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

def interrupt(event, details, left=[sys.argv.pop(1)], how=sys.argv.pop(1)):
    if event == "import" and [details[0]] == left:
        left.clear()
        try:
            Finalized() if how == "dropped" else signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt as error:
            raise ImportError("as from a compiled module") if how == "converted" else error

sys.addaudithook(interrupt)
from nwb_theta.cli import main
sys.exit(main())
"""


@pytest.mark.parametrize(
    ("module", "how"),
    [("cyclopts", "plain"), ("numpy", "plain"), ("numpy", "converted"), ("numpy", "dropped")],
)
def test_ctrl_c_during_an_import_prints_one_line(module, how):
    command = [sys.executable, "-c", PROGRAM, module, how, "defaults"]
    ended = subprocess.run(command, capture_output=True, text=True, check=False)
    assert ended.returncode == 130
    assert [line.split(":")[0] for line in ended.stderr.splitlines()] == ["Interrupted"]
