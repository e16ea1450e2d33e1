"""Choosing how many patients each region enrols."""
