"""Speed comparisons and statistical validation, run from a checkout."""
