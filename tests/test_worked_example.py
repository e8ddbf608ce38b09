"""The example in docs/architecture.md, built in a copy of the project."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_an_analysis_takes_one_folder_a_test_and_one_line(tmp_path):
    for folder in ("nwb_theta", "spec", "tools", "tests", "scenarios"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    files = dict(re.findall(r"```python\n# (\S+\.py)\n(.*?)```", page, re.DOTALL))
    assert len({Path(name).parent for name in files if name.startswith("nwb_theta/")}) == 1
    for name, code in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(code, "utf-8")
    plan = tmp_path / "nwb_theta" / "pipeline" / "plan.py"
    plan.write_text(
        plan.read_text("utf-8").replace('"stages.step",', '"stages.step", "speed_gain.step",'),
        "utf-8",
    )

    environment = {
        k: v for k, v in os.environ.items() if not k.startswith(("PYTHONPATH", "PYTEST"))
    }
    command = [sys.executable, "-m", "pytest", "-q", list(files)[-1]]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "2 passed" in done.stdout
