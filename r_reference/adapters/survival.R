# Estimators for patient data, from survival, stats and metafor, under pymrct's names.

kaplan_meier <- function(time, event, level = 0.95) {
  fit <- survival::survfit(survival::Surv(time, event) ~ 1, conf.int = level)
  list(
    time = fit$time, at_risk = fit$n.risk, events = fit$n.event, censored = fit$n.censor, survival = fit$surv,
    se = fit$surv * fit$std.err, lower = fit$lower, upper = fit$upper
  )
}

rmst <- function(time, event, horizon) {
  fit <- survival::survfit(survival::Surv(time, event) ~ 1)
  # summary.survfit refuses a horizon before the first time, up to which the curve is 1.
  if (horizon < min(fit$time)) return(list(estimate = horizon, se = 0))
  table <- summary(fit, rmean = horizon)$table
  list(estimate = table[["rmean"]], se = table[["se(rmean)"]])
}

# Stops where coxph finds that a coefficient is infinite or not determined.
cox <- function(time, event, covariates, strata = NULL, ties = "efron") {
  stratum <- if (is.null(strata)) rep(1, length(time)) else strata
  strata <- survival::strata
  x <- model.matrix(~., covariates)[, -1, drop = FALSE]
  fit <- tryCatch(
    survival::coxph(
      survival::Surv(time, event) ~ x + strata(stratum), ties = ties,
      control = survival::coxph.control(eps = 1e-11, toler.chol = 1e-12, toler.inf = 1e-4, iter.max = 100)
    ),
    warning = function(w) stop(conditionMessage(w))
  )
  if (anyNA(coef(fit))) stop("A coefficient is not determined.")
  list(
    coefficients = unname(coef(fit)), se = sqrt(diag(fit$var)), log_likelihood = fit$loglik[2],
    events = fit$nevent
  )
}

log_rate_ratio <- function(data, variance) {
  if (any(tapply(data$outcome, data$arm, sum) == 0)) stop("An arm has no events.")
  fit <- glm(outcome ~ arm + offset(log(exposure)), poisson, data, control = list(epsilon = 1e-14, maxit = 100))
  x <- model.matrix(fit)
  covariance <- solve(crossprod(x, fitted(fit) * x))
  if (variance == "robust") {
    size <- ave(data$arm, data$arm, FUN = length)
    scores <- x * residuals(fit, "response") * sqrt(size / (size - 1))
    covariance <- crossprod(scores %*% covariance)
  }
  list(estimate = coef(fit)[["arm"]], se = sqrt(covariance[2, 2]))
}

# Treatment (arm 1) against control (arm 0).
contrast <- function(data, endpoint, variance = "robust", horizon = NULL, ties = "efron") {
  one <- data[data$arm == 1, ]
  zero <- data[data$arm == 0, ]
  switch(endpoint,
    normal = {
      test <- t.test(one$outcome, zero$outcome)
      list(estimate = -diff(unname(test$estimate)), se = test$stderr)
    },
    binary = {
      effect <- metafor::escalc(
        "RD", ai = sum(one$outcome), n1i = nrow(one), ci = sum(zero$outcome), n2i = nrow(zero), add = 0
      )
      list(estimate = c(effect$yi), se = sqrt(effect$vi))
    },
    rate_ratio = log_rate_ratio(data, variance),
    rmst = {
      means <- lapply(list(one, zero), function(arm) rmst(arm$time, arm$event, horizon))
      list(estimate = means[[1]]$estimate - means[[2]]$estimate, se = sqrt(means[[1]]$se^2 + means[[2]]$se^2))
    },
    hazard_ratio = {
      model <- cox(data$time, data$event, data[intersect(c("arm", "age"), names(data))], data$stratum, ties)
      list(estimate = model$coefficients[1], se = model$se[1])
    }
  )
}

# From patients to the overall effect, with the regions in `pooled` merged. Larger is better.
by_region <- function(data, endpoint, pooled, ...) {
  region <- replace(data$region, data$region %in% pooled, "Pool")
  effects <- lapply(split(data, region), contrast, endpoint = endpoint, ...)
  estimate <- sapply(effects, `[[`, "estimate") * if (grepl("ratio", endpoint)) -1 else 1
  se <- sapply(effects, `[[`, "se")
  if (any(se < 1e-12)) stop("A region has no variance.")
  fit <- metafor::rma(estimate, sei = se, method = "DL")
  list(
    estimate = as.list(estimate), se = as.list(se), tau2 = fit$tau2,
    overall = list(estimate = c(fit$beta), se = fit$se)
  )
}

# Four data sets of the survival package as time, event, arm, age, a stratum and a stand-in for region.
example_trial <- function(name) {
  columns <- switch(name,
    lung = with(
      subset(survival::lung, !is.na(inst)),
      list(time, status == 2, sex == 2, age, age > 65, c("A", "B", "C", "D")[inst %% 4 + 1])
    ),
    pbc = with(
      subset(survival::pbc, !is.na(trt)),
      list(time, status == 2, trt == 1, round(age, 1), sex == "f", c("A", "B", "C", "D")[stage])
    ),
    colon = with(
      subset(survival::colon, etype == 2 & rx != "Lev"),
      list(time, status, rx != "Obs", age, sex, c("A", "B", "C", "D")[extent])
    ),
    veteran = with(
      survival::veteran,
      list(time, status, trt == 2, age, prior > 0, c("A", "B", "C", "D")[as.integer(celltype)])
    )
  )
  names(columns) <- c("time", "event", "arm", "age", "stratum", "region")
  data.frame(lapply(columns, function(column) if (is.character(column)) column else as.numeric(column)))
}
