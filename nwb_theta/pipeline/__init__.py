"""Planning and running the steps on one file or many. Private."""
