# Writes the R files that the readers are tested on. Run it in this folder, in a UTF-8 locale.
trial <- data.frame(
  region = c("NA", "日本", " Côte d'Ivoire ", NA),
  arm = factor(c("drug", NA, "placebo", "drug"), levels = c("placebo", "drug")),
  time = c(0, 1.5, NA, 1 / 3),
  count = c(1L, NA, 3L, 4L),
  id = 1:4,
  event = c(TRUE, FALSE, TRUE, FALSE),
  flag = c(TRUE, NA, FALSE, TRUE),
  start = as.Date(c("2020-01-31", NA, "2021-06-01", "1999-12-31")),
  row.names = c("a", "b", "c", "d")
)
saveRDS(trial, "trial.rds")
saveRDS(trial, "trial-text.rds", ascii = TRUE)

tibble <- structure(list(
  region = structure(c("EU", "US"), label = "Region"),
  hr = structure(c(0.8, 0.9), label = "Hazard ratio", class = c("haven_labelled", "vctrs_vctr", "double")),
  visits = list(1:2, "none")
), class = c("tbl_df", "tbl", "data.frame"), row.names = c(NA, -2L))
study <- list(adsl = trial[1:2, ], seed = 1)
helper <- function(x) x + 1
model <- lm(time ~ id, trial)
save(trial, tibble, study, helper, model, file = "workspace.RData", compress = "xz")
saveRDS(1:3, "vector.rds", compress = "bzip2")

# Version 2 does not record the encoding of the computer that saved it: these bytes are Shift JIS.
saveRDS(data.frame(region = c(rawToChar(as.raw(c(0x93, 0xfa, 0x96, 0x7b))), "EU")), "shift-jis.rds", version = 2)
