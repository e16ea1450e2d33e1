"""Before the trial: sample sizes, consistency probabilities and allocations."""
