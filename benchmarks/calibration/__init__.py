"""False positives and power of every stored test: `python -m benchmarks.calibration`."""
