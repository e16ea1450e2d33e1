"""Survival trials in compiled code."""
