# Writes crossed.json, two_component.json and their simulated data.
# Run it from the root of the repository.
suppressMessages({library(lme4); library(nlme); library(jsonlite)})

save_cases <- function(cases, path) {
  lines <- vapply(cases, function(x) as.character(toJSON(x, auto_unbox = TRUE, digits = 10)), "")
  writeLines(c("[", paste(lines, collapse = ",\n"), "]"), path)
}
nothing <- setNames(list(), character())

# In a balanced design with positive components, REML equals the method of moments.
crossed <- function(name, folder, subjects, levels, repeats) {
  d <- expand.grid(repeated = seq_len(repeats), subject = seq_len(subjects), operator = seq_len(levels))
  cell <- (d$operator - 1) * subjects + d$subject
  d$old <- round(rnorm(nrow(d), 100, 12), 2)
  d$new <- round(d$old + 1 + rnorm(subjects, 0, 2)[d$subject] + rnorm(levels, 0, 2)[d$operator] +
                   rnorm(subjects * levels, 0, 1.5)[cell] + rnorm(nrow(d), 0, 1.5), 2)
  d$operator <- LETTERS[d$operator]
  write.csv(d[c("subject", "operator", "new", "old")], file.path(folder, name), row.names = FALSE, quote = FALSE)
  formula <- I(new - old) ~ 1 + (1 | subject) + (1 | operator)
  if (repeats > 1) formula <- update(formula, . ~ . + (1 | subject:operator))
  fit <- lmer(formula, d, control = lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10)))
  parts <- as.data.frame(VarCorr(fit))
  stopifnot(all(parts$vcov > 0.01))
  labels <- c(subject = "between", operator = "crossed", "subject:operator" = "interaction", Residual = "within")
  bias <- unname(fixef(fit)); sd <- sqrt(sum(parts$vcov))
  list(analysis = "bland_altman", formula = "new - old", data = name, model = list(subject = "subject", crossed = "operator"),
       fit = nothing, source = paste("R lme4", packageVersion("lme4"), "lmer, REML"), rtol = 1e-4, atol = 1e-5,
       expect = list(nobs = nrow(d), params = list(bias = bias, sd = sd, loa_upper = bias + qnorm(0.975) * sd),
                     bse = list(bias = sqrt(vcov(fit)[1, 1])),
                     variance_components = as.list(setNames(parts$vcov, labels[parts$grp]))))
}

two_component <- function(name, folder, n, right) {
  truth <- exp(rnorm(n, 3, 1.1))
  reading <- function(scale) round(scale * truth + sqrt(1 + (0.05 * truth)^2) * rnorm(n), 2)
  d <- data.frame(new = reading(1.04), old = reading(1))
  write.csv(d, file.path(folder, name), row.names = FALSE)
  d$diff <- d$new - d$old; d$mean <- (d$new + d$old) / 2
  fit <- gls(as.formula(paste("diff ~", right)), d, weights = varConstProp(const = 1, prop = 0.1, form = ~ mean), method = "ML",
             control = glsControl(sigma = 1, tolerance = 1e-10, msTol = 1e-12, maxIter = 500, msMaxIter = 500))
  sd <- abs(coef(fit$modelStruct$varStruct, unconstrained = FALSE))
  bias <- setNames(coef(fit), paste0("bias:", gsub("[()]", "", names(coef(fit)))))
  spread <- sqrt(sd[[1]]^2 + (sd[[2]] * d$mean)^2)
  list(analysis = "loa_regression", formula = paste("new - old ~", right), data = name, model = list(sd = "~ mean"),
       fit = list(method = "two_component"), source = paste("R nlme", packageVersion("nlme"), "gls, varConstProp, ML"),
       rtol = 2e-3, atol = 1e-4,
       expect = list(nobs = n, llf = sum(dnorm(d$diff, fitted(fit), spread, log = TRUE)),
                     params = c(as.list(bias), list("sd:Intercept" = sd[[1]], "sd:mean" = sd[[2]]))))
}

make <- function(cases, data, prefix, seed) {
  set.seed(seed); dir.create(cases, showWarnings = FALSE)
  name <- function(kind, k) sprintf("%s%s_%d.csv", prefix, kind, k)
  save_cases(list(crossed(name("crossed", 1), data, 15, 6, 2), crossed(name("crossed", 2), data, 30, 4, 1),
                  crossed(name("crossed", 3), data, 8, 10, 3)), file.path(cases, "crossed.json"))
  save_cases(list(two_component(name("assay", 1), data, 120, "mean"), two_component(name("assay", 2), data, 60, "1"),
                  two_component(name("assay", 3), data, 300, "mean")), file.path(cases, "two_component.json"))
}
make("tests/reference", "tests/reference/data", "", 1)
