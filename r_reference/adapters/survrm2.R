# survRM2::rmst2, with each arm's survfit object cut down to the curve itself.

rmst2 <- function(...) {
  result <- unclass(survRM2::rmst2(...))
  for (arm in intersect(c("RMST.arm1", "RMST.arm0"), names(result))) {
    result[[arm]] <- unclass(result[[arm]])
    result[[arm]]$fit <- unclass(result[[arm]]$fit)[c("n", "time", "n.risk", "n.event", "n.censor", "surv")]
  }
  result
}
