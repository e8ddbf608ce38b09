"""Finding and checking sorted units."""
