"""Declaring checks, running them, and judging their cases."""
