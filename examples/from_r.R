# Design and analyse the LEADER trial with pymrct, from R.
# Set RETICULATE_PYTHON to the Python in which pymrct is installed, then: Rscript from_r.R

mrct <- reticulate::import("pymrct")

plan <- mrct$design_random_effects(
  mrct$HazardRatio(1.0, control_hazard = 0.018, follow_up = 3.8),
  fractions = list(Asia = 0.08, ROW = 0.27, `NA` = 0.30, EU = 0.35),
  tau = sqrt(0.0077), margin = 1.3, power = 0.9
)$to_dict()
cat("Control arm:", plan$n_control, "\n")

regions <- do.call(rbind, lapply(plan$regions, function(region) {
  data.frame(region[c("region", "n_control", "consistency")])
}))
print(regions)

summaries <- data.frame(
  region = c("Asia", "EU", "NA", "ROW"),
  hr = c(0.62, 0.82, 1.01, 0.83),
  events = c(61, 459, 428, 354)
)
analysis <- mrct$analyze(summaries)$to_dict()
cat("tau2:", round(analysis$tau2, 4), "\n")
