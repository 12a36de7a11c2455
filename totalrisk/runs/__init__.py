"""Runs of a whole study, with its alternatives and states of nature."""
