from pathlib import Path

from benchmarks import runner, speed

if __name__ == "__main__":
    runner.main(speed, Path(__file__).parents[2] / "docs" / "speed.md")
