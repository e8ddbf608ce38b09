"""The example in docs/architecture.md, built in a copy of the project."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_an_analysis_takes_three_files_one_line_and_one_command(tmp_path):
    for folder in ("nwb_theta", "spec", "tools", "tests", "scenarios"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    files = dict(re.findall(r"```python\n# (\S+\.py)\n(.*?)```", page, re.DOTALL))
    assert len(files) == 3
    for name, code in files.items():
        (tmp_path / name).write_text(code, "utf-8")
    plan = tmp_path / "nwb_theta" / "pipeline" / "plan.py"
    plan.write_text(
        plan.read_text("utf-8").replace(
            '"stages.step",', '"stages.step", "cells.speed_gain_step",'
        ),
        "utf-8",
    )

    environment = {
        k: v for k, v in os.environ.items() if not k.startswith(("PYTHONPATH", "PYTEST"))
    }
    for command in (["tools.regenerate", "spec"], ["pytest", "-q", list(files)[-1]]):
        done = subprocess.run(
            [sys.executable, "-m", *command],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
    assert "2 passed" in done.stdout
