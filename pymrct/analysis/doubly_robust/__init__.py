"""One region's effect, borrowing from the others through baseline covariates."""
