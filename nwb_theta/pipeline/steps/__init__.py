"""The step table, in running order."""
