"""The study, its options and its alternatives."""
