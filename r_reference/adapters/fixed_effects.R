# Fixed-effects consistency probabilities from two other R packages, under pymrct's names.

forms <- function(conditional, joint, unconditional) {
  lapply(list(conditional = conditional, joint = joint, unconditional = unconditional), as.vector)
}

regional_consistency <- function(fractions, retention, alpha, power) {
  probabilities <- RegionalConsistency::regional.consistency.probs
  if (!"seed" %in% names(formals(mvtnorm::pmvnorm))) {
    # The package hands `seed` to pmvnorm, which older mvtnorm lacks: there, that argument is dropped.
    lookup <- function(package, name) function(..., seed) mvtnorm::pmvnorm(...)
    environment(probabilities) <- list2env(list(`::` = lookup), parent = environment(probabilities))
  }
  found <- probabilities(fractions, retention, alpha, power, seed = 1)
  method <- function(name) do.call(forms, unname(found[paste0(c("Cond.", "Joint.", "Uncond."), name)]))
  list(first_region = method("Method1"), method2 = method("Method2"))
}

# SSmRCT's arguments for all regions (suffix i), or for the first (j) and the rest (nj).
ssmrct_model <- function(endpoint, fractions, patients, ratio) {
  each <- function(value) rep_len(value, length(fractions))
  model <- switch(endpoint$type,
    normal = list(name = "Con", regional = list(delta = endpoint$effect), sigma = endpoint$sd, N = patients),
    risk_ratio = ,
    odds_ratio = ,
    binary = list(
      name = "Bin", regional = list(p1 = endpoint$treatment_rate, p0 = endpoint$control_rate), N = patients,
      scale = c(binary = "RD", risk_ratio = "RR", odds_ratio = "OR")[[endpoint$type]]
    ),
    rate_ratio = list(
      name = "Count", k = endpoint$dispersion, N = patients,
      regional = list(delta = log(endpoint$rate_ratio), lambda0 = endpoint$control_rate, t = endpoint$follow_up)
    ),
    hazard_ratio = list(
      name = "Surv", regional = list(delta = log(endpoint$hazard_ratio)),
      Ne = patients * weighted.mean(
        pexp(endpoint$follow_up, endpoint$control_hazard * c(1, endpoint$hazard_ratio)), c(1, ratio)
      )
    )
  )
  regional <- lapply(model$regional, each)
  suffixed <- function(values, suffix) setNames(values, paste0(names(values), suffix))
  rest <- lapply(regional, function(value) weighted.mean(value[-1], fractions[-1]))
  list(
    name = model$name,
    shared = model[setdiff(names(model), c("name", "regional"))],
    all = c(suffixed(regional, "_i"), list(f_i = fractions)),
    first = c(suffixed(lapply(regional, `[`, 1), "_j"), suffixed(rest, "_nj"), list(f = fractions[1]))
  )
}

ssmrct_consistency <- function(endpoint, fractions, n_control, ratio, alpha, retention, margin = NULL) {
  model <- ssmrct_model(endpoint, fractions, n_control * (1 + ratio), ratio)
  run <- function(test, method, ...) {
    fun <- getExportedValue("SSmRCT", paste("getPwr", model$name, test, method, sep = "_"))
    do.call(fun, c(model$shared, list(alpha = alpha, r = ratio), ...))
  }
  tidy <- function(found) forms(found$pwr4, found$pwr3, found$pwr2)
  if (!is.null(margin)) {
    # SSmRCT's Method 1 for non-inferiority is another criterion, so only Method 2 is comparable.
    limit <- if (endpoint$type %in% c("risk_ratio", "odds_ratio")) {
      list(cut = abs(log(margin)), direct = if (endpoint$higher_is_better) 1 else -1)
    } else {
      list(cut = margin)
    }
    all <- run("Noninf", "JM2", model$all, limit)$overall
    return(list(power = all$pwr1, method2 = tidy(all)))
  }
  all <- run("Super", "JM2", model$all)$overall
  list(power = all$pwr1, method2 = tidy(all), first_region = tidy(run("Super", "JM1", model$first, list(pi = retention))))
}
