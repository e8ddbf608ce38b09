"""Finding and cleaning position and speed."""
