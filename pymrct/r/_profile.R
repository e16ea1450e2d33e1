# R runs this in place of the site profile when pymrct starts it. `settle` in _bridge.R clears it away.

local({
  shims <- attach(NULL, name = "pymrct:start")
  # R restores .RData through this function, and on Windows an embedded R ignores --no-restore.
  shims$sys.load.image <- function(...) NULL
  # rpy2 starts R as if someone sat at its console.
  shims$interactive <- function() FALSE
  # An error in a profile halts Rscript, but here R would go on with half of the profile.
  shims$on_error <- function() shims$failure <- geterrmessage()
  options(error = shims$on_error, keep.source = FALSE, device = Sys.getenv("R_DEFAULT_DEVICE", "pdf"))
  # A profile's greeting must not end up in the program's output.
  sink(stderr())

  site <- Sys.getenv("PYMRCT_SITE_PROFILE")
  # An R that a profile starts must not come here.
  if (nzchar(site)) Sys.setenv(R_PROFILE = site) else Sys.unsetenv("R_PROFILE")
  folders <- c(file.path(R.home("etc"), .Platform$r_arch), R.home("etc"))
  if (!nzchar(site)) site <- file.path(folders, "Rprofile.site")
  site <- site[file.exists(site)]
  if (length(site)) eval(parse(site[[1L]]), globalenv())
})
