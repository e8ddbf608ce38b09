"""Files, URLs and objects, seen through one interface."""
