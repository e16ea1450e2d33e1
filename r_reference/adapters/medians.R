# Median times as survfit prints them, under pymrct's names.

printed <- function(fit) {
  table <- summary(fit, rmean = "none")$table
  as.list(setNames(as.numeric(tail(table, 3)), c("estimate", "lower", "upper")))
}

fit_curve <- function(time, event, level, transform) {
  survival::survfit(survival::Surv(time, event) ~ 1, conf.int = level, conf.type = sub("_", "-", transform))
}

curve <- function(time, event, level, transform) {
  fit <- fit_curve(time, event, level, transform)
  list(median = printed(fit), lower = as.numeric(fit$lower), upper = as.numeric(fit$upper))
}

# By region in order of appearance, and then for the whole trial, with control first.
by_region <- function(data, alpha) {
  groups <- c(lapply(unique(data$region), function(name) data[data$region == name, ]), list(data))
  arms <- unlist(lapply(groups, function(group) unname(split(group, group$arm))), recursive = FALSE)
  column <- function(transform, name) {
    vapply(arms, function(arm) printed(fit_curve(arm$time, arm$event, 1 - 2 * alpha, transform))[[name]], 0)
  }
  list(
    median = column("log", "estimate"), lower = column("log", "lower"), upper = column("log", "upper"),
    log_log_lower = column("log_log", "lower"), log_log_upper = column("log_log", "upper")
  )
}
