# Trials with interim looks. `at` lists the interim looks only, and `futility` is empty or has a bound for each.

spending_design <- function(information, efficacy, gamma, futility, alpha, power = 0.8) {
  type <- c(obrien_fleming = "asOF", pocock = "asP", hwang_shih_decani = "asHSD")[[efficacy]]
  suppressWarnings(do.call(rpact::getDesignGroupSequential, c(
    list(informationRates = information, typeOfDesign = type, alpha = alpha, beta = 1 - power, tolerance = 1e-10),
    if (type == "asHSD") list(gammaA = gamma),
    if (length(futility)) list(futilityBounds = futility, bindingFutility = FALSE)
  )))
}

# A normal endpoint with SD 1, under fixed effects.
means_size <- function(at, efficacy, gamma, futility, alpha, power, effect, ratio) {
  design <- spending_design(c(at, 1), efficacy, gamma, futility, alpha, power)
  size <- rpact::getSampleSizeMeans(design, alternative = effect, stDev = 1, normalApproximation = TRUE,
                                    allocationRatioPlanned = ratio)
  list(efficacy_bound = design$criticalValues, alpha_spent = design$alphaSpent,
       efficacy_effect = c(size$criticalValuesEffectScale), stop_for_efficacy = c(size$rejectPerStage),
       rounded_up = c(size$maxNumberOfSubjects / (1 + ratio)) + 0.5)
}

# Exponential survival with even enrolment, under fixed effects.
survival_size <- function(at, efficacy, gamma, futility, alpha, power, hazard_ratio, ratio, hazard, accrual, end,
                          dropout) {
  design <- spending_design(c(at, 1), efficacy, gamma, futility, alpha, power)
  lost <- -expm1(-dropout)
  size <- rpact::getSampleSizeSurvival(
    design, lambda2 = hazard, hazardRatio = hazard_ratio, allocationRatioPlanned = ratio, accrualTime = c(0, accrual),
    followUpTime = end - accrual, dropoutRate1 = lost, dropoutRate2 = lost, dropoutTime = 1
  )
  list(efficacy_bound = design$criticalValues, efficacy_effect = -log(c(size$criticalValuesEffectScale)),
       stop_for_efficacy = c(size$rejectPerStage), date = c(size$analysisTime), duration = size$studyDuration,
       rounded_up = c(size$maxNumberOfEvents, size$maxNumberOfSubjects / (1 + ratio)) + 0.5)
}

# Random effects with SD 1 and equal arms: alpha is spent by the sum of the regions' weights.
random_power <- function(at, efficacy, gamma, futility, alpha, effect, tau, fractions, n_control) {
  total <- vapply(c(at, 1), function(share) sum(1 / (tau^2 + 2 / (share * n_control * fractions))), numeric(1))
  information <- total / max(total)
  design <- spending_design(information, efficacy, gamma, futility, alpha)
  power <- rpact::getPowerAndAverageSampleNumber(design, theta = effect, nMax = max(total))
  list(information = information, efficacy_bound = design$criticalValues, stop_for_efficacy = c(power$rejectPerStage))
}

# P(lower < X < upper) in up to four dimensions, without chance. Miwa's algorithm is not used, as it can be off by
# 1e-4 where a correlation is near 0.
in_box <- function(lower, upper, mean, sigma) {
  if (length(mean) == 1) return(diff(pnorm(c(lower, upper), mean, sqrt(c(sigma)))))
  if (length(mean) == 4) {
    slope <- sigma[-1, 1] / sigma[1, 1]
    given <- function(x) in_box(lower[-1], upper[-1], mean[-1] + slope * (x - mean[1]), sigma[-1, -1] - slope %o% sigma[1, -1])
    return(integrate(function(x) dnorm(x, mean[1], sqrt(sigma[1, 1])) * vapply(x, given, numeric(1)),
                     max(lower[1], mean[1] - 7 * sqrt(sigma[1, 1])), upper[1], rel.tol = 1e-7, abs.tol = 1e-10)$value)
  }
  if (length(both <- which(is.finite(lower) & is.finite(upper)))) {
    open <- replace(lower, both[1], -Inf)
    return(in_box(open, upper, mean, sigma) - in_box(open, replace(upper, both[1], lower[both[1]]), mean, sigma))
  }
  side <- ifelse(is.finite(upper), 1, -1)
  limit <- side * (ifelse(side > 0, upper, lower) - mean) / sqrt(diag(sigma))
  mvtnorm::pmvnorm(upper = limit, corr = cov2cor(sigma) * side %o% side, algorithm = mvtnorm::TVPACK(1e-11))[[1]]
}

# Methods 1 and 2 at each look, from the joint normal distribution of every region's estimate at every look.
# The regions enrol equal arms evenly from their starts, and the looks fall at shares of the expected events.
consistency <- function(at, bounds, futility, hazard_ratio, hazard, accrual, end, start, fractions, n_control, tau,
                        retention) {
  events_by <- function(date) {
    seen <- function(rate) {
      longest <- pmax(date - start, 0)
      shortest <- max(date - accrual, 0)
      (longest - shortest + (exp(-rate * longest) - exp(-rate * shortest)) / rate) / (accrual - start)
    }
    n_control * fractions * (seen(hazard) + seen(hazard * hazard_ratio))
  }
  dates <- c(vapply(at, function(share) {
    uniroot(function(date) sum(events_by(date)) - share * sum(events_by(end)), c(0, end), tol = 1e-12)$root
  }, numeric(1)), end)
  cells <- expand.grid(region = seq_along(fractions), look = seq_along(dates))
  cells$variance <- 4 / c(vapply(dates, events_by, fractions))
  cells <- cells[is.finite(cells$variance), ]
  between <- if (is.null(tau)) 0 else tau^2
  sigma <- outer(cells$region, cells$region, "==") * (between + outer(cells$variance, cells$variance, pmin))
  effects <- -log(hazard_ratio)
  centre <- if (is.null(tau)) effects[cells$region] else rep(mean(effects), nrow(cells))
  weights <- t(vapply(seq_along(dates), function(k) (cells$look == k) / diag(sigma), centre))
  overall <- weights / rowSums(weights)
  z <- weights / sqrt(rowSums(weights))
  floors <- if (length(futility)) futility else rep(-Inf, length(at))

  # P(a stop for efficacy at look k, with each row of `contrasts` at 0 or more).
  chance <- function(k, contrasts, probability = in_box) {
    before <- seq_len(k - 1)
    rows <- rbind(z[seq_len(k), , drop = FALSE], contrasts)
    extra <- nrow(rows) - k
    covariance <- rows %*% sigma %*% t(rows)
    probability(c(floors[before], bounds[k], rep(0, extra)), c(bounds[before], rep(Inf, extra + 1)), c(rows %*% centre),
                (covariance + t(covariance)) / 2)
  }
  looks <- lapply(seq_along(dates), function(k) {
    stop <- chance(k, NULL)
    own <- outer(seq_along(fractions), cells$region, "==") * rep(cells$look == k, each = length(fractions))
    method1 <- function(shrunken) vapply(seq_along(fractions), function(r) {
      if (!any(own[r, ] > 0)) return(0)
      weight <- if (shrunken) between / sum(own[r, ] * diag(sigma)) else 1
      chance(k, weight * own[r, ] + (1 - weight - retention) * overall[k, ]) / stop
    }, numeric(1))
    sampled <- function(lower, upper, mean, sigma) {
      mvtnorm::pmvnorm(lower, upper, mean, sigma = sigma, maxpts = 2e6, abseps = 1e-4 * stop)[[1]]
    }
    raw <- method1(FALSE)
    list(date = dates[k], stop_for_efficacy = stop, consistency = if (is.null(tau)) raw else method1(TRUE),
         raw_consistency = raw,
         method2 = if (all(rowSums(own) > 0)) chance(k, own, sampled) / stop else 0)
  })
  stats::setNames(looks, paste0("look", seq_along(looks)))
}

# The bounds of up to three looks, solved from the spending function itself.
spending_bounds <- function(at, efficacy, gamma, alpha) {
  t <- c(at, 1)
  spent <- switch(efficacy,
    obrien_fleming = 2 * pnorm(qnorm(alpha / 2) / sqrt(t)),
    pocock = alpha * log(1 + (exp(1) - 1) * t),
    hwang_shih_decani = alpha * if (gamma == 0) t else expm1(-gamma * t) / expm1(-gamma)
  )
  sigma <- sqrt(outer(t, t, pmin) / outer(t, t, pmax))
  bounds <- qnorm(spent[1], lower.tail = FALSE)
  for (k in seq_along(t)[-1]) {
    crossed <- function(b) in_box(c(rep(-Inf, k - 1), b), c(bounds, Inf), numeric(k), sigma[1:k, 1:k])
    bounds[k] <- uniroot(function(b) crossed(b) - diff(spent)[k - 1], c(1, 8), tol = 1e-11)$root
  }
  list(efficacy_bound = bounds)
}
