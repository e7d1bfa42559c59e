# Reading and writing the data and the cases, for the scripts beside this one.
ver <- function(p) paste("R", p, packageVersion(p))
cases <- list()
folder <- function(name) if (name %in% c("nhanes", "pefr", "grubbs")) "agreemod/datasets" else "tests/reference/data"
put <- function(d, name) write.csv(d, file.path(folder(name), paste0(name, ".csv")), row.names = FALSE, na = "", quote = FALSE)
get <- function(name) { d <- read.csv(file.path(folder(name), paste0(name, ".csv")), stringsAsFactors = TRUE, na.strings = "")
  if ("grade" %in% names(d)) d$grade <- factor(d$grade, c("low", "mid", "high", "top"), ordered = TRUE); d }
obj <- function(x) if (length(x)) x else setNames(list(), character())
add <- function(group, analysis, formula, data, source, expect, fit = list(), model = list(), rtol = 1e-6, atol = 1e-9)
  cases[[group]][[length(cases[[group]]) + 1]] <<- list(analysis = analysis, formula = formula, data = paste0(data, ".csv"),
    model = obj(model), fit = obj(fit), source = source, rtol = rtol, atol = atol, expect = expect)
flush <- function(dir) { for (g in names(cases)) writeLines(c("[", paste(sapply(cases[[g]], toJSON, auto_unbox = TRUE, digits = I(12), na = "null", null = "null"), collapse = ",\n"), "]"), file.path(dir, paste0(g, ".json"))); print(lengths(cases)); cases <<- list() }
