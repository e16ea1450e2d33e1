"""Survival curves and follow-up before a trial; Kaplan–Meier and Cox after it."""
