# Patients per arm for a one-sided z test of a standardised difference, and the power that they give.
sample_size <- function(effect, power, alpha = 0.025) {
  critical <- qnorm(1 - alpha)
  n <- ceiling(2 * ((critical + qnorm(power)) / effect)^2)
  list(n = n, power = pnorm(effect * sqrt(n / 2) - critical))
}
