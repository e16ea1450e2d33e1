"""Plots, pages and tables out."""
