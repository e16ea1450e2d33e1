# R's half of pymrct.r. Python evaluates this file once, in a child of the namespace of utils.

# Where the size of the stack is unknown, runaway recursion would crash Python. The usual 8 MB hold about 650
# nested calls of compiled R code.
if (is.na(Cstack_info()[["size"]])) options(expressions = 500L)

scripts <- new.env()
argument_names <- new.env()
# Whether other code started R, and what R then restored from .RData.
shared <- FALSE
restored <- list()

# Clear away what _profile.R set up. Returns the error that ended a profile, if one did.
settle <- function() {
  if (!"pymrct:start" %in% search()) return(NULL)
  shims <- detach("pymrct:start")
  while (sink.number() > 0L) sink()
  if (identical(getOption("error")[[1L]], shims$on_error)) options(error = NULL)
  reduce(shims$failure)
}

share <- function() {
  shared <<- TRUE
  saved <- new.env()
  if (length(globalenv()) && file.exists(".RData")) try(suppressWarnings(load(".RData", saved)), silent = TRUE)
  present <- mget(setdiff(intersect(names(saved), names(globalenv())), ".Random.seed"), globalenv())
  same <- function(name) {
    identical(saved[[name]], present[[name]]) || isTRUE(all.equal(saved[[name]], present[[name]], tolerance = 0))
  }
  restored <<- present[Filter(same, names(present))]
  NULL
}

# Rscript would not see the restored workspace, so it is out of sight for the length of a call.
without_restored <- function(code) {
  if (!length(restored)) return(code)
  unchanged <- function(name) identical(globalenv()[[name]], restored[[name]])
  hidden <- Filter(unchanged, intersect(names(restored), names(globalenv())))
  on.exit(list2env(restored[setdiff(hidden, names(globalenv()))], globalenv()))
  rm(list = hidden, envir = globalenv())
  code
}

warn_of_masks <- function() {
  masks <- function(name) {
    exists(name, parent.env(globalenv()), mode = "function") && is.function(globalenv()[[name]])
  }
  if (length(masked <- Filter(masks, ls(globalenv())))) {
    warning("R's workspace redefines ", toString(masked), ", so Rscript may answer differently. Remove it with rm().")
  }
}

# The functions of an R file, which is run again when it changes. Scripts look for `ofile` to find themselves.
script <- function(ofile, text) {
  stamp <- list(file.mtime(ofile), text)
  if (!identical(scripts[[ofile]]$stamp, stamp)) {
    functions <- new.env(parent = globalenv())
    # A single-byte locale would turn the characters that it lacks into <U+...>.
    if (!l10n_info()$MBCS) Encoding(text) <- "unknown"
    code <- parse(text = text, srcfile = ofile, keep.source = FALSE, encoding = "UTF-8")
    source(exprs = code, local = functions, echo = FALSE, print.eval = FALSE)
    scripts[[ofile]] <- list(stamp = stamp, functions = functions)
  }
  scripts[[ofile]]$functions
}

refuse <- function(reason, detail) {
  stop(structure(list(message = reason, detail = detail), class = c("pymrct_refusal", "condition")))
}

find_function <- function(origin, name, text) {
  if (!is.null(text)) {
    if (shared) warn_of_masks()
    functions <- script(origin, text)
    found <- functions[[name]]
    if (!is.null(found) && !is.function(found)) refuse("no call", class(found)[[1L]])
    if (!is.function(found)) refuse("no function", ls(functions))
  } else {
    if (!isNamespaceLoaded(origin) && is.null(describe(origin))) refuse("no package", .libPaths())
    suppressPackageStartupMessages(loadNamespace(origin))
    found <- tryCatch(getExportedValue(origin, name), error = function(e) NULL)
    if (!is.null(found) && !is.function(found)) refuse("no call", class(found)[[1L]])
    if (!is.function(found)) refuse("no function", getNamespaceExports(origin))
  }
  found
}

formal_names <- function(values) {
  signatures <- Filter(is.function, lapply(Filter(is.function, values), args))
  unlist(lapply(signatures, function(f) names(formals(f))), use.names = FALSE)
}

delayedAssign("usual_names", formal_names(c(as.list(baseenv()), as.list(asNamespace("stats")))))

# `conf_level` means `conf.level` where the function, or one of its methods, knows only the latter.
restore_dots <- function(given, fun, name, key) {
  if (!any(grepl("_", given, fixed = TRUE))) return(given)
  if (!identical(argument_names[[key]]$fun, fun)) {
    home <- if (is.primitive(fun)) baseenv() else environment(fun)
    methods <- tryCatch(suppressWarnings(.S3methods(name, envir = home)), error = function(e) NULL)
    methods <- lapply(methods, function(method) getAnywhere(method)$objs[[1L]])
    known <- formal_names(c(fun, methods))
    argument_names[[key]] <- list(fun = fun, known = as.character(known))
  }
  known <- argument_names[[key]]$known
  meant <- known[match(given, chartr(".", "_", known))]
  ifelse(given %in% known | is.na(meant), given, meant)
}

# What goes through `...` keeps its spelling, which R may then ignore: `na_rm` is not `na.rm`.
warn_of_dots <- function(arguments, value, key) {
  given <- setdiff(grep("_", names(arguments), fixed = TRUE, value = TRUE), argument_names[[key]]$known)
  for (name in given) {
    meant <- usual_names[match(name, chartr(".", "_", usual_names))]
    if (is.na(meant) || meant == name) next
    # A function among the arguments may take it, or it may name a part of the result.
    if (name %in% c(formal_names(arguments), names(value), colnames(value))) next
    advice <- sprintf('If you mean %s, pass **{"%s": ...}.', meant, meant)
    warning(name, " went through `...` as it is spelt. ", advice)
  }
}

with_formulas <- function(value, scope) {
  if (inherits(value, "pymrct_formula")) {
    parsed <- str2lang(unclass(value))
    if (!is.call(parsed) || !identical(parsed[[1L]], as.name("~"))) stop("not a formula: ", unclass(value))
    return(eval(parsed, scope))
  }
  if (typeof(value) == "list" && !is.object(value)) value[] <- lapply(value, with_formulas, scope)
  value
}

# All but scalars are passed by name, so that R neither evaluates them nor deparses them into its results.
evaluate <- function(origin, name, text, arguments) {
  fun <- find_function(origin, name, text)
  scope <- new.env(parent = if (is.primitive(fun)) globalenv() else environment(fun))
  assign(name, fun, scope)
  names(arguments) <- restore_dots(names(arguments), fun, name, paste(origin, name))
  given <- arguments
  for (i in seq_along(arguments)) {
    value <- with_formulas(arguments[[i]], scope)
    if (!is.null(value) && !(is.atomic(value) && length(value) == 1L) && !inherits(value, "formula")) {
      symbol <- paste0(".arg", i)
      assign(symbol, value, scope)
      value <- as.name(symbol)
    }
    arguments[i] <- list(value)
  }
  value <- eval(as.call(c(as.name(name), arguments)), scope)
  warn_of_dots(given, value, paste(origin, name))
  value
}

opaque <- function(value) structure(list(value, class(value)[[1L]]), class = "pymrct_opaque")

# Bytes that are no text are spelt out, as in <ff>: rpy2 3.6 crashes on them.
as_utf8 <- function(text) {
  unmarked <- Encoding(text) == "bytes"
  if (any(unmarked)) Encoding(text[unmarked]) <- "unknown"
  iconv(enc2utf8(text), "UTF-8", "UTF-8", sub = "byte")
}

text_of <- function(code) as_utf8(paste(trimws(deparse(code, width.cutoff = 500L)), collapse = " "))

# Reduce a value to vectors with the few attributes that Python reads.
reduce <- function(value) {
  if (is.null(value)) return(NULL)
  if (inherits(value, "formula")) return(structure(text_of(value), class = "pymrct_formula"))
  if (is.language(value) && !is.expression(value)) return(text_of(value))
  if (inherits(value, "POSIXlt")) value <- as.POSIXct(value)
  if (inherits(value, "difftime")) units(value) <- "secs"
  if (inherits(value, "numeric_version")) value <- as.character(value)
  if (is.pairlist(value)) value <- as.list(value)
  if (!is.atomic(value) && !typeof(value) %in% c("list", "expression")) return(opaque(value))
  kept <- attributes(value)
  kept <- kept[names(kept) %in% c("names", "dim", "dimnames", "levels", "class", "row.names")]
  if (is.data.frame(value) && .row_names_info(value) <= 0L) {
    kept$row.names <- NULL
    kept$rows <- nrow(value)
  }
  if (!is.null(kept$dim)) kept$names <- NULL
  attributes(value) <- NULL
  if (is.character(value)) value <- as_utf8(value)
  if (!is.atomic(value)) value <- lapply(value, reduce)
  if (length(kept)) attr(value, "pymrct") <- lapply(kept, reduce)
  value
}

# Never stops: returns how the call ended, its value or message, and what R said on the way. `text` is that of
# the R file `origin`, or NULL for a package.
invoke <- function(origin, name, text, arguments, keep) {
  warnings <- messages <- character()
  outcome <- tryCatch(
    withCallingHandlers(
      {
        value <- without_restored(evaluate(origin, name, text, arguments))
        list("value", if (keep) opaque(value) else reduce(value))
      },
      warning = function(w) {
        warnings <<- c(warnings, conditionMessage(w))
        tryInvokeRestart("muffleWarning")
      },
      message = function(m) {
        if (!inherits(m, "packageStartupMessage")) messages <<- c(messages, conditionMessage(m))
        tryInvokeRestart("muffleMessage")
      }
    ),
    pymrct_refusal = function(e) list(e$message, reduce(e$detail)),
    interrupt = function(e) list("interrupt", NULL),
    CStackOverflowError = function(e) list("error", reduce(paste("evaluation nested too deeply:", e$message))),
    error = function(e) list("error", reduce(paste(conditionMessage(e), collapse = "\n")))
  )
  c(outcome, list(reduce(unique(warnings)), reduce(messages)))
}

describe <- function(package) {
  path <- find.package(package, quiet = TRUE)
  if (!length(path)) return(NULL)
  fields <- read.dcf(file.path(path[[1L]], "DESCRIPTION"), c("Package", "Version", "Provenance"))[1L, ]
  if (!identical(fields[["Package"]], package)) return(NULL)
  reduce(c(fields[["Version"]], dirname(path[[1L]]), gsub("\\s+", " ", fields[["Provenance"]])))
}

reseed <- function() set.seed(NULL)
