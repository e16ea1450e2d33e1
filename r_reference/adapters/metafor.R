# The random-effects analysis of regional estimates, from metafor, under pymrct's names.

fit_regions <- function(estimate, se, tau2, test, alpha) {
  # metafor's tolerances and search limits are absolute, so they are set to suit the scale of the data.
  unit <- min(se)^2
  control <- list(
    threshold = 1e-13 * (unit + var(estimate)), tol = 1e-14 * unit, maxiter = 20000, stepadj = 0.5,
    tau2.max = 2 * (unit + var(estimate))
  )
  arguments <- list(
    yi = estimate, sei = se, level = 100 * (1 - 2 * alpha), control = control,
    test = c(z = "z", hartung_knapp = "knha", modified_hartung_knapp = "adhoc")[[test]]
  )
  if (identical(tau2, "naive")) tau2 <- var(estimate)
  if (is.numeric(tau2)) {
    arguments$tau2 <- tau2
  } else {
    arguments$method <- c(dersimonian_laird = "DL", reml = "REML", paule_mandel = "PM", fixed = "FE")[[tau2]]
  }
  do.call(metafor::rma, arguments)
}

one_sided <- function(fit, alpha) {
  p <- if (fit$zval > 0) fit$pval / 2 else 1 - fit$pval / 2
  list(statistic = fit$zval, p_value = p, shown = p < alpha)
}

overall_effect <- function(fit, shifted, alpha) {
  list(
    estimate = c(fit$beta), se = fit$se, lower = fit$ci.lb, upper = fit$ci.ub,
    superiority = one_sided(fit, alpha), non_inferiority = one_sided(shifted, alpha)
  )
}

analyze <- function(estimate, se, tau2, test, alpha, margin) {
  both <- function(tau2, test) lapply(c(0, margin), function(m) fit_regions(estimate + m, se, tau2, test, alpha))
  random <- both(tau2, test)
  fixed <- both("fixed", "z")
  fit <- random[[1]]
  predicted <- metafor::blup(fit)
  list(
    tau2 = fit$tau2, q = fit$QE, interaction_p = fit$QEp, i2 = fit$I2 / 100,
    overall = overall_effect(fit, random[[2]], alpha), fixed = overall_effect(fixed[[1]], fixed[[2]], alpha),
    shrunk = unname(predicted$pred), prediction_se = unname(predicted$se),
    true_lower = unname(predicted$pi.lb), true_upper = unname(predicted$pi.ub)
  )
}

# Regional estimates and standard errors from a table of summaries. Larger is better.
summaries <- function(data, level = 0.95) {
  effects <- if ("hr" %in% names(data)) {
    list(yi = -log(data$hr), vi = (log(data$upper / data$lower) / (2 * qnorm((1 + level) / 2)))^2)
  } else {
    metafor::escalc(
      "RD", ai = data$responders_treatment, n1i = data$n_treatment, ci = data$responders_control,
      n2i = data$n_control, add = 0
    )
  }
  if (any(effects$vi == 0)) stop("A region has no variance.")
  list(estimate = c(effects$yi), se = sqrt(c(effects$vi)))
}

# Risk or odds ratios from each region's counts, with metafor's own handling of empty cells. `form` is how
# pymrct is given the same trial.
ratios <- function(counts, endpoint, higher_is_better, tau2, form, margin = NULL, superiority_margin = NULL) {
  effects <- metafor::escalc(
    c(risk_ratio = "RR", odds_ratio = "OR")[[endpoint]], ai = counts$responders_treatment,
    n1i = counts$n_treatment, ci = counts$responders_control, n2i = counts$n_control
  )
  sign <- if (higher_is_better) 1 else -1
  estimate <- sign * c(effects$yi)
  se <- sqrt(c(effects$vi))
  fit <- fit_regions(estimate, se, tau2, "z", 0.025)
  null <- sign * log(c(margin, superiority_margin, 1)[[1]])
  list(
    estimate = estimate, se = se, tau2 = fit$tau2, overall = c(fit$beta), overall_se = fit$se,
    claim = one_sided(fit_regions(estimate - null, se, tau2, "z", 0.025), 0.025)
  )
}

# The test of the overall effect, a new region, and the analysis without each region in turn.
odd_regions <- function(estimate, se, tau2, test, alpha) {
  fit <- fit_regions(estimate, se, tau2, test, alpha)
  new <- predict(fit)
  random <- metafor::leave1out(fit)
  fixed <- metafor::leave1out(fit_regions(estimate, se, "fixed", "z", alpha))
  apart <- function(i) metafor::rma(estimate / min(se), sei = se / min(se), mods = 1 * (seq_along(se) == i), method = "FE")
  list(
    overall = list(estimate = c(fit$beta), se = fit$se, lower = fit$ci.lb, upper = fit$ci.ub),
    prediction = list(estimate = new$pred, lower = new$pi.lb, upper = new$pi.ub),
    left_out = list(
      estimate = random$estimate, se = random$se, lower = random$ci.lb, upper = random$ci.ub, tau2 = random$tau2,
      fixed_estimate = fixed$estimate, fixed_lower = fixed$ci.lb, fixed_upper = fixed$ci.ub,
      difference_p = vapply(seq_along(se), function(i) apart(i)$pval[2], 0)
    )
  )
}
