"""A lab's own questions, each answered by the regression that holds behaviour equal."""
