# Writes small_regression.json and its simulated data.
# Run it from the root of the repository.
suppressMessages({library(nlme); library(jsonlite)})
nothing <- setNames(list(), character())
labelled <- function(x, part = "bias") {
  names <- sub("^sex(.*)", "sex[T.\\1]", gsub("[()]", "", names(x)))
  as.list(setNames(x, paste0(part, ":", names)))
}
study <- function(name, folder, n) {
  d <- data.frame(age = sample(20:80, n, TRUE), sex = rep_len(c("F", "F", "M"), n), mean = round(rnorm(n, 100, 15), 1))
  d$diff <- round(0.03 * d$age + rnorm(n, 0, exp(0.02 * (d$mean - 100) + 0.5 * (d$sex == "M"))), 2)
  write.csv(d, file.path(folder, name), row.names = FALSE, quote = FALSE)
  d
}
case <- function(name, model, fit, source, rtol, expect)
  list(analysis = "loa_regression", formula = "diff ~ age + sex + mean", data = name, model = model, fit = fit,
       source = source, rtol = rtol, atol = 1e-6, expect = expect)

cases_of <- function(name, folder, n) {
  d <- study(name, folder, n)
  ols <- lm(diff ~ age + sex + mean, d); f <- summary(ols)$fstatistic; df <- df.residual(ols); s <- sigma(ols)
  bounds <- labelled(setNames(lapply(1:4, function(k) unname(confint(ols)[k, ])), names(coef(ols))))
  bounds[["log_sd:Intercept"]] <- log(s * sqrt(df / qchisq(c(0.975, 0.025), df)))
  exact <- list(llf = as.numeric(logLik(ols)), bse = labelled(sqrt(diag(vcov(ols)))), conf_int = bounds,
                tests = list(bias = list(statistic = f[[1]], df = 3, df_denom = df, pvalue = pf(f[[1]], 3, df, lower.tail = FALSE))))
  with_sd <- function(sd) c(exact, list(params = c(labelled(coef(ols)), list("log_sd:Intercept" = log(sd)))))
  varying <- gls(diff ~ age + sex + mean, d, weights = varExp(form = ~ mean), control = glsControl(tolerance = 1e-10, msTol = 1e-12))
  slope <- coef(varying$modelStruct$varStruct, unconstrained = FALSE)[[1]]
  list(case(name, nothing, nothing, "R lm", 1e-6, with_sd(s * sqrt(df / n))),
       case(name, nothing, list(method = "reml"), "R lm", 1e-6, with_sd(s)),
       case(name, list(sd = "~ mean"), list(method = "reml"), paste("R nlme", packageVersion("nlme"), "gls, varExp, REML"), 2e-3,
            list(params = c(labelled(coef(varying)), list("log_sd:Intercept" = log(sigma(varying)), "log_sd:mean" = slope)))))
}
make <- function(cases, data, prefix, seed) {
  set.seed(seed); dir.create(cases, showWarnings = FALSE)
  all <- c(cases_of(paste0(prefix, "small_1.csv"), data, 24), cases_of(paste0(prefix, "small_2.csv"), data, 45))
  lines <- vapply(all, function(x) as.character(toJSON(x, auto_unbox = TRUE, digits = 12)), "")
  writeLines(c("[", paste(lines, collapse = ",\n"), "]"), file.path(cases, "small_regression.json"))
}
make("tests/reference", "tests/reference/data", "", 1)
