"""Recovery, false positives and real findings: `python -m benchmarks.validation [SUBJECT...]`."""
