"""What a run gives, and the points and bands of its F-N curves."""
