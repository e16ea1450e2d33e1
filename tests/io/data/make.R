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

# Every kind of object that may lie beside a data frame.
small <- data.frame(x = c(1, 2, 3, 4), y = c(0, 1, 0, 1))
fit <- glm(y ~ x, binomial, small)
compiled <- compiler::cmpfun(function(x, ...) for (i in x) switch(i, a = quote(a + b), b = function(y) y))
others <- list(
  as.raw(1:3), 1i, sum, new("externalptr"), asNamespace("stats"), expression(a), 1:2e9, list2env(list(small = small)),
  (function(...) environment())(1), getClass("numWithId", .Force = TRUE), rawToChar(as.raw(c(255, 254))),
  as.formula(paste("y ~", paste0("x", 1:1500, collapse = " + ")))
)
save(fit, compiled, others, small, file = "models.RData", compress = "xz")

saveRDS(list(
  wide = data.frame(
    small = bit64::as.integer64(c(-5, 0, 459)),
    gap = bit64::as.integer64(c(1, NA, 3)),
    id = bit64::as.integer64(c("9007199254740993", "1", "2")),
    id_gap = bit64::as.integer64(c("9007199254740993", NA, "2"))
  ),
  digits = data.frame(site = as.character(c(701L, NA, 703L)), dose = as.character(c(1e5, NA, 1 / 3))),
  named = data.frame(log_hr = c(-0.3, -0.1), row.names = c("Asia", "Europe")),
  numbered = data.frame(x = 1:3)[c(3, 1, 1), , drop = FALSE],
  labelled = data.frame(
    arm = haven::labelled(c(2, 1), c(Drug = 1, Placebo = 2, Refused = haven::tagged_na("r"))),
    sex = haven::labelled(c("F", "M"), c(Female = "F"))
  ),
  spss = data.frame(score = haven::labelled_spss(c(3, 99), na_values = 99)),
  effects = metafor::escalc("RR", ai = 20, n1i = 100, ci = 10, n2i = 100, var.names = c("effect", "v")),
  long = data.frame(text = rep(c("123456789", NA, "", "\t", "日本", iconv("Côte", "UTF-8", "latin1"), "  in", "#REF!"), 10))
), "kinds.rds")
