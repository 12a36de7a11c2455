"""What is computed again from a study on demand."""
