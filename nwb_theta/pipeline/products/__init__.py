"""What several steps share. Each product is computed once, and freed after its last user."""
