"""Plain `annotate` on hybrids, from file to findings: `python -m benchmarks.hybrids`."""
