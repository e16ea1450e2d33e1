# Expected events per region from rpact, and the time at which they reach a total.
# `control` lists each region's hazards, which change at `breaks`.
expected_events <- function(control, breaks, hazard_ratio, patients, ratio, accrual, start, dropout,
                            end = NULL, events = NULL) {
  by_region <- function(time) {
    vapply(seq_along(patients), function(r) {
      lost <- -expm1(-dropout[r])
      pieces <- if (length(breaks)) list(piecewiseSurvivalTime = c(0, breaks))
      # rpact integrates each accrual period to R's default tolerance, so periods end wherever the hazard jumps.
      last <- accrual - start[r]
      kinks <- time - start[r] - breaks
      periods <- c(0, sort(kinks[kinks > 1e-6 & kinks < last - 1e-6]), last)
      result <- do.call(rpact::getEventProbabilities, c(pieces, list(
        time = time - start[r], accrualTime = periods, accrualIntensity = rep(0.5, length(periods) - 1),
        maxNumberOfSubjects = patients[r],
        lambda2 = control[[r]], hazardRatio = hazard_ratio, allocationRatioPlanned = ratio,
        dropoutRate1 = lost, dropoutRate2 = lost, dropoutTime = 1
      )))
      # The field's name depends on rpact's version.
      field <- intersect(c("cumulativeEventProbabilities", "overallEventProbabilities"), ls(result))[1]
      patients[r] * result[[field]]
    }, numeric(1))
  }
  if (is.null(end)) {
    end <- uniroot(function(time) sum(by_region(time)) - events, accrual * c(1, 2), extendInt = "upX",
                   tol = 1e-9)$root
  }
  list(events = by_region(end), duration = end)
}
