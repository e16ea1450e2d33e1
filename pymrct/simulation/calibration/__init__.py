"""A critical value and a sample size that allow for τ² being estimated."""
