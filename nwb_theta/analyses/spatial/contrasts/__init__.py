"""Tests over a whole recording that hold behaviour equal, and the tables that store them."""
