"""Linear, logistic and negative binomial models of a treatment effect."""
