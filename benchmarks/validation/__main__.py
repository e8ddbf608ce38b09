from pathlib import Path

from benchmarks import runner, validation

if __name__ == "__main__":
    runner.main(validation, Path(__file__).parents[2] / "docs" / "validation.md")
