"""Statistics across annotated files, from stored results alone."""
