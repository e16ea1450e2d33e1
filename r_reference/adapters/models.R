# The primary model and the regional fits, from stats, MASS, survival and metafor, under pymrct's names.
# Each fit gives the effect of arm 1 against arm 0, its standard error and its degrees of freedom.

no_estimate <- c(NA, NA, Inf)
tight <- list(epsilon = 1e-14, maxit = 60)

# The columns of a model matrix that are not aliased, with the arm last. NULL if the arm is aliased.
model_columns <- function(data, terms) {
  terms <- Filter(function(term) length(unique(data[[term]])) > 1, terms)
  x <- cbind(model.matrix(reformulate(c("1", terms)), data), arm = data$arm)
  decomposed <- qr(x)
  x <- x[, sort(decomposed$pivot[seq_len(decomposed$rank)]), drop = FALSE]
  if ("arm" %in% colnames(x)) x
}

# An infinite coefficient shows in its standard error.
last_term <- function(fit, covariance = vcov(fit)) {
  last <- length(coef(fit))
  se <- sqrt(covariance[last, last])
  if (is.na(se) || se > 1e3 || se < 1e-9) no_estimate else c(coef(fit)[[last]], se, Inf)
}

# glm reports the weights of its last step but one, so it is restarted from its own answer.
settled_glm <- function(y, x, family, offset = rep(0, length(y))) {
  fit <- glm(y ~ x - 1, family, offset = offset, control = tight)
  glm(y ~ x - 1, family, offset = offset, start = coef(fit), control = tight)
}

linear <- function(data, x) {
  fit <- lm(data$outcome ~ x - 1)
  replace(last_term(fit), 3, fit$df.residual)
}

logistic <- function(data, x, endpoint) {
  fit <- settled_glm(data$outcome, x, binomial)
  conditional <- last_term(fit)
  if (endpoint == "odds_ratio" || is.na(conditional[1])) return(conditional)
  arms <- lapply(0:1, function(arm) {
    x[, "arm"] <- arm
    rate <- plogis(c(x %*% coef(fit)))
    slope <- colMeans(rate * (1 - rate) * x)
    if (endpoint == "binary") list(mean(rate), slope) else list(log(mean(rate)), slope / mean(rate))
  })
  slope <- arms[[2]][[2]] - arms[[1]][[2]]
  # Beside an infinite coefficient, a product with vcov would cancel. One with its square root does not.
  root <- backsolve(qr.R(fit$qr), slope[fit$qr$pivot], transpose = TRUE)
  c(arms[[2]][[1]] - arms[[1]][[1]], sqrt(sum(root^2)), Inf)
}

mantel_haenszel <- function(counts, endpoint) {
  counts <- subset(counts, n_treatment > 0 & n_control > 0)
  fit <- if (nrow(counts)) metafor::rma.mh(
    ai = counts$responders_treatment, n1i = counts$n_treatment, ci = counts$responders_control,
    n2i = counts$n_control, measure = c(binary = "RD", risk_ratio = "RR", odds_ratio = "OR")[[endpoint]]
  )
  if (isTRUE(fit$se > 1e-7)) c(c(fit$beta), fit$se, Inf) else no_estimate
}

tabulated <- function(data, stratum) {
  sums <- function(values) c(tapply(values, stratum, sum))
  data.frame(
    responders_treatment = sums(data$outcome * data$arm), n_treatment = sums(data$arm),
    responders_control = sums(data$outcome * (1 - data$arm)), n_control = sums(1 - data$arm)
  )
}

# In a small region with an outlying count, glm's steps swing about the maximum. nlminb's do not.
restarted <- function(y, x, theta, offset) {
  mu <- function(beta) exp(c(x %*% beta) + offset)
  found <- nlminb(
    numeric(ncol(x)),
    function(beta) -sum(dnbinom(y, theta, mu = mu(beta), log = TRUE)),
    function(beta) c(crossprod(x, (mu(beta) - y) / (1 + mu(beta) / theta))),
    function(beta) crossprod(x, x * mu(beta) * (1 + y / theta) / (1 + mu(beta) / theta)^2),
    control = list(rel.tol = 1e-15, x.tol = 1e-12)
  )
  glm(y ~ x - 1, MASS::negative.binomial(theta), offset = offset, start = found$par, control = list(maxit = 1))
}

counts <- function(data, x, variance) {
  y <- data$outcome
  time <- log(data$exposure)
  fit <- settled_glm(y, x, poisson, time)
  # Where the likelihood falls from the Poisson model on, glm.nb's theta grows until it gives up.
  if (variance == "poisson" || is.na(last_term(fit)[1]) || sum((y - fitted(fit))^2 - y) <= 0) return(last_term(fit))
  at <- function(theta) {
    fit <- settled_glm(y, x, MASS::negative.binomial(theta), time)
    if (fit$converged) fit else restarted(y, x, theta, time)
  }
  theta <- tryCatch({
    found <- MASS::glm.nb(y ~ x - 1 + offset(time), control = glm.control(1e-11, 40))
    if (is.null(found$th.warn) && found$converged) found$theta
  }, error = function(e) NULL)
  if (is.null(theta)) {
    height <- function(log_theta) sum(dnbinom(y, exp(log_theta), mu = fitted(at(exp(log_theta))), log = TRUE))
    theta <- exp(optimize(height, c(-5, 12), maximum = TRUE, tol = 1e-10)$maximum)
  }
  fit <- at(theta)
  last_term(fit, vcov(fit, dispersion = 1))
}

hazards <- function(data, covariates, strata, ties) {
  # A category without events has the coefficient minus infinity, which takes it out of every risk set.
  eventful <- lapply(Filter(is.factor, data[covariates]), function(level) level %in% level[data$event == 1])
  data <- droplevels(data[Reduce(`&`, eventful, TRUE), ])
  data$cell <- interaction(c(list(rep(1, nrow(data))), data[strata]), drop = TRUE)
  x <- if (any(data$event == 1)) model_columns(data, c("cell", covariates))
  if (is.null(x)) return(no_estimate)
  x <- x[, !grepl("^cell|Intercept", colnames(x)), drop = FALSE]
  strata <- survival::strata
  control <- survival::coxph.control(eps = 1e-11, toler.chol = 1e-12, toler.inf = 1e-4, iter.max = 100)
  fit <- tryCatch(
    survival::coxph(survival::Surv(time, event) ~ x + strata(cell), data, ties = ties, control = control),
    warning = function(w) NULL, error = function(e) NULL
  )
  if (is.null(fit) || anyNA(coef(fit))) no_estimate else last_term(fit)
}

one_model <- function(data, endpoint, covariates, strata, ties, variance) {
  data <- droplevels(data)
  if (length(unique(data$arm)) < 2) return(no_estimate)
  if (endpoint == "hazard_ratio") return(hazards(data, covariates, strata, ties))
  if (!endpoint %in% c("normal", "rate_ratio") && !length(covariates)) {
    return(mantel_haenszel(tabulated(data, interaction(data[strata], drop = TRUE)), endpoint))
  }
  x <- model_columns(data, c(strata, covariates))
  if (is.null(x)) return(no_estimate)
  switch(endpoint, normal = linear(data, x), rate_ratio = counts(data, x, variance), logistic(data, x, endpoint))
}

as_primary <- function(fit, higher_is_better, alpha) {
  if (is.na(fit[1])) return(NA)
  estimate <- if (higher_is_better) fit[1] else -fit[1]
  reach <- qt(1 - alpha, fit[3]) * fit[2]
  list(
    estimate = estimate, se = fit[2], lower = estimate - reach, upper = estimate + reach,
    superiority = list(p_value = pt(-estimate / fit[2], fit[3]))
  )
}

# Regional fits are given where they are adjusted. The regions in `pooled` are merged first.
from_patients <- function(data, endpoint, higher_is_better, alpha, pooled = NULL, covariates = NULL,
                          categorical = NULL, strata = NULL, ties = "efron", variance = "robust") {
  data$region[data$region %in% pooled] <- "Pool"
  for (name in c("region", categorical, strata)) data[[name]] <- factor(data[[name]])
  fit <- function(part, strata) suppressWarnings(one_model(part, endpoint, covariates, strata, ties, variance))
  found <- list(primary = as_primary(fit(data, c("region", strata)), higher_is_better, alpha))
  if (length(c(covariates, strata))) {
    regional <- sapply(split(data, data$region), fit, strata)
    if (sum(!is.na(regional[1, ])) < 2) stop("Fewer than two regions have an estimate.")
    found$estimate <- as.list(regional[1, ] * if (higher_is_better) 1 else -1)
    found$se <- as.list(regional[2, ])
  }
  found
}

from_counts <- function(data, endpoint, higher_is_better, alpha) {
  list(primary = as_primary(suppressWarnings(mantel_haenszel(data, endpoint)), higher_is_better, alpha))
}

# survRM2's difference in each region that has both arms and reaches the horizon, weighted by patients.
restricted_means <- function(data, horizon, covariates = NULL, strata = NULL) {
  regions <- Filter(
    function(part) all(0:1 %in% part$arm[part$time >= horizon]), split(data, data$region)
  )
  fits <- sapply(regions, function(part) {
    x <- if (length(c(covariates, strata))) model.matrix(reformulate(c(strata, covariates)), part)[, -1]
    fit <- survRM2::rmst2(part$time, part$event, part$arm, horizon, x)
    if (!is.null(x)) return(unlist(fit$RMST.difference.adjusted["arm", 1:2], use.names = FALSE))
    c(fit$unadjusted.result[1, 1], sqrt(fit$RMST.arm1$rmst.var + fit$RMST.arm0$rmst.var))
  })
  share <- prop.table(sapply(regions, nrow))
  list(primary = list(estimate = sum(share * fits[1, ]), se = sqrt(sum((share * fits[2, ])^2))))
}

# Weights by patients, in the regions that have an estimate.
by_patients <- function(data, tau2) {
  data <- data[data$estimate != "NE", ]
  fit <- function(...) {
    metafor::rma(as.numeric(data$estimate), sei = as.numeric(data$se), weights = data$n, ...)
  }
  between <- if (is.numeric(tau2)) tau2 else metafor::rma(as.numeric(data$estimate), sei = as.numeric(data$se), method = "DL")$tau2
  random <- fit(tau2 = between)
  fixed <- fit(method = "FE")
  # Each shrunken estimate is linear in the regions' own, whose covariance matrix is diagonal.
  own <- diag(between / (between + random$vi))
  linear <- own + (1 - diag(own)) %o% (weights(random) / 100)
  error <- linear - diag(nrow(data))
  named <- function(values) as.list(setNames(c(values), data$region))
  list(
    overall = list(estimate = c(random$beta), se = random$se), fixed = list(estimate = c(fixed$beta), se = fixed$se),
    weight_share = named(weights(random) / 100), shrunk = named(linear %*% c(random$yi)),
    shrunk_se = named(sqrt(linear^2 %*% (between + random$vi))),
    prediction_se = named(sqrt(linear^2 %*% random$vi + between * rowSums(error^2)))
  )
}
