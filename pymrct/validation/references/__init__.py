"""Answers computed without the code that they check."""
