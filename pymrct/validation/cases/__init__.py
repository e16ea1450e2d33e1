"""Strategies that draw the cases of the checks."""
