"""What a `file=` entry reads, with a module for each program."""
