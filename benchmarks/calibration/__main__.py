import argparse
import importlib
from pathlib import Path

from benchmarks import calibration, runner
from benchmarks.calibration._trials import calibrate
from nwb_theta.analyses.catalogue import stored_tests

_PAGE = Path(__file__).parents[2] / "docs" / "calibration.md"


def uncovered() -> list[str]:
    """The stored tests that no trial calibrates."""
    subjects = runner.subjects_of(calibration)
    modules = (importlib.import_module(f"{calibration.__name__}.{name}") for name in subjects)
    covered = {name for module in modules for trial in module.TRIALS for name in trial.tests}
    return [name for name, test in stored_tests().items() if test.p and name not in covered]


def main() -> None:
    parser = argparse.ArgumentParser(f"python -m {calibration.__name__}")
    parser.add_argument("--share", type=float, default=1.0, help="of the draws, for a quick look")
    parser.add_argument("--only", default="", help="the trials of tests with this in their name")
    arguments = runner.parse(calibration, _PAGE, parser)
    if arguments.only and arguments.write:
        parser.error("--write replaces a whole subject, so it cannot go with --only")
    for module in arguments.modules:
        trials = [x for x in module.TRIALS if any(arguments.only in name for name in x.tests)]
        rows = (row for trial in trials for row in calibrate(trial, arguments.share))
        runner.publish(module, rows, _PAGE if arguments.write else None)
    if not arguments.subjects:
        print(f"Not covered: {'; '.join(uncovered()) or 'nothing'}.")


if __name__ == "__main__":
    main()
