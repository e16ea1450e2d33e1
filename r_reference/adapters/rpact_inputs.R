# Survival designs from rpact, stated in medians, a dropout share and relative rates of enrolment.

# The periods of a region that enrols for `span`, and its rates in them. rpact reads rates below 1 as relative.
enrolment_of <- function(rates, breaks, span) {
  inner <- breaks[breaks < span]
  list(accrualTime = c(0, inner, span), accrualIntensity = rates[seq_len(length(inner) + 1)] / (2 * max(rates)))
}

assumptions_of <- function(control_median, treatment_median, share, by, arms) {
  list(lambda2 = rpact::getLambdaByMedian(control_median), lambda1 = rpact::getLambdaByMedian(treatment_median),
       dropoutRate1 = share, dropoutRate2 = share, dropoutTime = by, allocationRatioPlanned = arms[1] / arms[2])
}

# The size and the events for a power, and the power of another number of events.
sizes <- function(control_median, treatment_median, share, by, arms, rates, breaks, accrual, end, power, events) {
  common <- assumptions_of(control_median, treatment_median, share, by, arms)
  sized <- do.call(rpact::getSampleSizeSurvival, c(common, enrolment_of(rates, breaks, accrual), list(
    alpha = 0.025, sided = 1, beta = 1 - power, followUpTime = end - accrual
  )))
  # The power depends on the events alone, but rpact wants enough patients for them, however many drop out.
  given <- do.call(rpact::getPowerSurvival, c(common, list(
    alpha = 0.025, sided = 1, directionUpper = FALSE, maxNumberOfEvents = events, maxNumberOfSubjects = 40 * events
  )))
  list(n_control = ceiling(sized$nFixed2), events = ceiling(sized$eventsFixed),
       power_alone = given$overallReject, power_scheduled = given$overallReject)
}

# Each region's expected events per patient, from its own start and enrolment. The regions are A, B and so on.
regional_events <- function(control_median, treatment_median, share, by, arms, rates, breaks, accrual, end, start) {
  common <- assumptions_of(control_median, treatment_median, share, by, arms)
  vapply(seq_along(start), function(r) {
    found <- do.call(rpact::getEventProbabilities, c(
      common, enrolment_of(rates[[LETTERS[r]]], breaks, accrual - start[r]),
      list(time = end - start[r], maxNumberOfSubjects = 1000)
    ))
    # The field's name depends on rpact's version.
    found[[intersect(c("cumulativeEventProbabilities", "overallEventProbabilities"), ls(found))[1]]]
  }, numeric(1))
}

# The simulated power and duration of the log-rank test, where the hazard ratio changes at `breaks`.
delayed_effect <- function(hazard, ratios, breaks, arms, patients, accrual, events, trials) {
  found <- rpact::getSimulationSurvival(
    alpha = 0.025, sided = 1, directionUpper = FALSE, piecewiseSurvivalTime = c(0, breaks),
    lambda2 = rep(hazard, length(ratios)), lambda1 = hazard * ratios, allocation1 = arms[1], allocation2 = arms[2],
    accrualTime = c(0, accrual), accrualIntensity = patients / accrual, plannedEvents = events,
    maxNumberOfIterations = trials, seed = 1
  )
  list(power = found$overallReject, duration = found$studyDuration)
}
