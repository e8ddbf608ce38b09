"""The figures and methods text of each subject."""
