# Writes the cases of the trees and of the analyses of two columns, and sim_*.csv.
# Run it from the root of the repository.
# The cases in the repository are from coat 0.2.2.
suppressMessages({library(coat); library(partykit); library(jsonlite); library(mvtnorm); library(nlme)
  library(epiR); library(psych); library(mcr); library(SimplyAgree)})
source("tests/reference/make/common.R")
pair <- function(name, a, b) { d <- get(name); d <- d[complete.cases(d[c(a, b)]), ]; list(a = d[[a]], b = d[[b]], d = d[[a]] - d[[b]], m = (d[[a]] + d[[b]]) / 2, n = nrow(d), f = paste(a, "-", b), rows = d) }
test <- function(s, df, p, df_denom = NULL) c(list(statistic = unname(s), df = unname(df), pvalue = unname(p)), if (!is.null(df_denom)) list(df_denom = unname(df_denom)))

# ---- trees
scores <- function(pick) function(data, weights, control, ...) { y <- data$data[, data$variables$y, drop = TRUE]
  function(subset, weights, info, estfun, object, ...) list(estfun = cbind(y, (y - mean(y[subset]))^2)[, pick, drop = FALSE], unweighted = TRUE) }
tree <- function(name, a, b, rhs, fit = list()) {
  d <- get(name); d$mean <- signif((d[[a]] + d[[b]]) / 2, 12); d$dd <- d[[a]] - d[[b]]; d <- na.omit(d[c(a, b, "dd", rhs)])
  o <- modifyList(list(method = "ctree", target = "both", alpha = .05, min_size = 10, max_depth = Inf, statistic = "quadratic", adjust = "sidak"), fit)
  f <- as.formula(paste(a, "+", b, "~", paste(rhs, collapse = "+"))); src <- ver("coat"); type <- if (o$adjust == "none") "Univariate" else "Bonferroni"
  tr <- if (o$method == "mob") do.call(coat, list(f, data = d, type = "mob", minsize = o$min_size, alpha = o$alpha, maxdepth = o$max_depth + 1, bonferroni = o$adjust != "none"))
    else if (o$target == "both" && o$statistic == "quadratic") do.call(coat, list(f, data = d, minsize = o$min_size, alpha = o$alpha, maxdepth = o$max_depth, testtype = type))
    else { src <- ver("partykit"); ctree(reformulate(rhs, "dd"), data = d, ytrafo = scores(switch(o$target, both = 1:2, bias = 1, sd = 2)),
      control = ctree_control(minbucket = o$min_size, minsplit = ceiling(2.5 * o$min_size), alpha = o$alpha, maxdepth = o$max_depth, teststat = o$statistic, splitstat = o$statistic, testtype = type, pargs = GenzBretz(abseps = 1e-7, maxpts = 1e6))) }
  leaf <- predict(tr, type = "node"); out <- list()
  walk <- function(nd, depth) { y <- d$dd[leaf %in% nodeids(nd, terminal = TRUE)]; s <- nd$split; t <- if (o$method == "mob") nd$info$test else nd$info$criterion
    v <- if (!is.null(s)) names(tr$data)[s$varid]
    keep <- if (!is.null(t)) colnames(t)[!is.na(t["p.value", ])]
    # mob() multiplies raw p-values under 0.001 by their count; put those on Sidak's form like the rest
    if (o$method == "mob" && o$adjust != "none" && length(keep)) { raw <- t["p.value", keep] / length(keep); t["p.value", keep] <- ifelse(raw <= .001, -expm1(length(keep) * log1p(-raw)), t["p.value", keep]) }
    out[[length(out) + 1]] <<- list(depth = depth, nobs = length(y), bias = mean(y), sd = sd(y), split_variable = v,
      split_point = if (!is.null(s) && is.numeric(d[[v]])) s$breaks, tests = obj(sapply(keep, function(k) list(statistic = t["statistic", k], pvalue_adj = t["p.value", k]), simplify = FALSE)))
    for (k in nd$kids) walk(k, depth + 1) }
  walk(node_party(tr), 0)
  add(if (o$method == "mob") "mob" else "ctree", "coat", paste(a, "-", b, "~", paste(rhs, collapse = " + ")), name, src, list(nobs = nrow(d), nodes = out), fit,
    atol = if (o$statistic == "maximum") 1e-4 else 1e-9)
}
simulate <- function(n, kind) { d <- data.frame(x1 = rnorm(n), x2 = rnorm(n), x3 = rexp(n), age = sample(18:80, n, TRUE), sex = sample(c("F", "M"), n, TRUE),
    site = sample(LETTERS[1:5], n, TRUE, c(.35, .25, .2, .15, .05)), grade = sample(c("low", "mid", "high", "top"), n, TRUE))
  true <- rnorm(n, 100, 15); e <- switch(kind, rnorm(n), rnorm(n, 1.2 * (d$x1 > -.6)), rnorm(n, 0, 1 + 1.5 * (d$x2 > 0)), rnorm(n, (d$x1 > -.25), 1 + (d$x2 > .25)),
    rnorm(n, 1.3 * (d$site %in% c("B", "D")), 1 + (d$sex == "M")), rnorm(n, (d$grade %in% c("high", "top")) + (d$age > 55)), rt(n, 4) * (true / 100)^3 + .04 * true, (rexp(n) - 1) * (1 + d$x3) + (d$site == "A"))
  d[1:3] <- round(d[1:3], 8); cbind(new = round(true + e / 2, 8), old = round(true - e / 2, 8), d) }
sim_trees <- function(prefix) { all <- c("x1", "x2", "x3", "age", "sex", "site", "grade", "mean"); untied <- setdiff(all, "age")
  for (i in 1:16) { nm <- sprintf("%s_%02d", prefix, i); put(simulate(c(70, 150, 300, 500)[(i - 1) %/% 4 + 1], c(1:8, 8:1)[(i * 5) %% 16 + 1]), nm)
    tree(nm, "new", "old", all); tree(nm, "new", "old", untied, list(method = "mob"))
    tree(nm, "new", "old", all, list(list(method = "disttree"), list(target = "bias"), list(target = "sd"), list(alpha = .3, min_size = 7), list(adjust = "none", max_depth = 2))[[i %% 5 + 1]])
    if (i %% 2) tree(nm, "new", "old", all, list(method = "mob", ties = "rows", alpha = .2, min_size = 15))
    if (i < 9) tree(nm, "new", "old", c("x1", "x2", "age", "mean"), list(statistic = "maximum", max_depth = 1)) } }
batest_case <- function(name, a, b, g) { d <- get(name); d$dd <- d[[a]] - d[[b]]; d <- na.omit(d[c("dd", g)]); d$sq <- (d$dd - mean(d$dd))^2; d$g <- factor(d[[g]])
  one <- function(f) { t <- coin::independence_test(f, data = d, teststat = "quadratic"); test(coin::statistic(t), t@statistic@df, as.numeric(coin::pvalue(t))) }
  add("ba_test", "ba_test", paste(a, "-", b, "~", g), name, ver("coin"), list(nobs = nrow(d), tests = list(bias = one(dd ~ g), sd = one(sq ~ g), total = one(dd + sq ~ g)),
    params = c(setNames(as.list(tapply(d$dd, d$g, mean)), paste0("bias[", levels(d$g), "]")), setNames(as.list(tapply(d$dd, d$g, sd)), paste0("sd[", levels(d$g), "]"))))) }

# ---- two columns
thompson <- function(v, alpha = .05) { dens <- function(s, l) exp((v - 3) / 2 * log(l * s) - (l + s) / 2 - log(4) - lgamma(v - 1)) * (l - s)
  P <- function(lo, hi) integrate(Vectorize(function(l) integrate(function(s) dens(s, l), lo, l, rel.tol = 1e-10)$value), lo, hi, rel.tol = 1e-9)$value; big <- 3 * v + 120
  lo <- uniroot(function(x) 1 - P(x, big) - alpha / 2, c(1e-3, v), tol = 1e-10)$root; hi <- uniroot(function(x) 1 - P(0, x) - alpha / 2, c(v, big), tol = 1e-10)$root
  c(K = (1 / lo + 1 / hi) / 2, M = (1 / lo - 1 / hi) / 2) }
two <- function(name, a, b) { p <- pair(name, a, b); n <- p$n; s <- sd(p$d); m <- mean(p$d); z <- qnorm(.975); base <- "base R, from the definitions"
  lim <- function(k) list(bias = m, sd = s, loa_lower = m - k * s, loa_upper = m + k * s); q <- suppressWarnings(qt(c(.025, .975), n - 1, z * sqrt(n))) / sqrt(n)
  tt <- t.test(p$d); ct <- cor.test(p$d, p$m); fit <- lm(p$d ~ p$m); an <- anova(lm(p$d ~ 0), fit)
  add("bland_altman", "bland_altman", p$f, name, base, list(nobs = n, params = lim(z), conf_int = list(bias = c(tt$conf.int), sd = s * sqrt((n - 1) / qchisq(c(.975, .025), n - 1)), loa_lower = m - s * rev(q), loa_upper = m + s * q)))
  h <- qt(.975, n - 1) * s * sqrt(1 / n + z^2 / (2 * (n - 1))) * c(-1, 1)
  add("bland_altman", "bland_altman", paste(p$f, "~ 1"), name, base, list(conf_int = list(loa_lower = m - z * s + h, loa_upper = m + z * s + h)), list(ci = "approximate"))
  add("bland_altman", "bland_altman", p$f, name, base, list(params = lim(qt(.975, n - 1))), list(multiplier = "t"))
  sa <- agreement_limit(x = a, y = b, data = p$rows, alpha = .025)$loa
  add("bland_altman", "bland_altman", p$f, name, ver("SimplyAgree"), list(conf_int = list(loa_lower = c(sa$lower_loa_ci, NA), loa_upper = c(NA, sa$upper_loa_ci))), list(ci = "mover"))
  l <- log(p$a / p$b); pc <- 100 * p$d / p$m
  add("bland_altman", "bland_altman", p$f, name, base, list(params = list(bias = exp(mean(l)), loa_lower = exp(mean(l) - z * sd(l)), loa_upper = exp(mean(l) + z * sd(l)))), model = list(scale = "ratio"))
  add("bland_altman", "bland_altman", p$f, name, base, list(params = list(bias = mean(pc), sd = sd(pc))), model = list(scale = "percent"))
  add("bland_altman", "bland_altman", sprintf("log(%s) - log(%s)", a, b), name, base, list(params = list(bias = mean(l), sd = sd(l))))
  add("classic", "paired_t", p$f, name, "base R t.test", list(params = list(bias = m), bse = list(bias = tt$stderr), conf_int = list(bias = c(tt$conf.int)), tests = list(paired_t = test(tt$statistic, n - 1, tt$p.value))))
  add("classic", "pitman_morgan", p$f, name, "base R cor.test", list(params = list(correlation = unname(ct$estimate), variance_ratio = var(p$a) / var(p$b)), conf_int = list(correlation = c(ct$conf.int)), tests = list(pitman_morgan = test(ct$statistic, n - 2, ct$p.value))))
  add("classic", "bradley_blackwood", p$f, name, "base R lm, anova", list(params = list(intercept = coef(fit)[[1]], slope = coef(fit)[[2]]), conf_int = list(slope = unname(confint(fit)[2, ])), tests = list(bradley_blackwood = test(an$F[2], 2, an$`Pr(>F)`[2], n - 2))))
  S <- cov(cbind(p$a, p$b)); C <- S * (n - 1); v <- c(S[1, 2], S[1, 1] - S[1, 2], S[2, 2] - S[1, 2]); km <- thompson(n - 1); Cd <- C[1, 1] + C[2, 2] - 2 * C[1, 2]
  nm <- c("var_subject", sprintf("var_error[%s]", c(a, b))); half <- km[["M"]] * sqrt(c(C[1, 1] * C[2, 2], C[1, 1] * Cd, C[2, 2] * Cd))
  add("classic", "grubbs_variances", p$f, name, base, list(params = setNames(as.list(v), nm), conf_int = setNames(lapply(1:3, function(i) pmax(0, km[["K"]] * v[i] * (n - 1) + c(-1, 1) * half[i])), nm)), rtol = 1e-4)
  e <- epi.ccc(p$b, p$a)
  add("indices", "ccc", p$f, name, ver("epiR"), list(params = list(ccc = e$rho.c$est, pearson_r = cor(p$a, p$b), accuracy = e$C.b, location_shift = e$l.shift, scale_shift = e$s.shift), conf_int = list(ccc = c(e$rho.c$lower, e$rho.c$upper))))
  pooled <- sqrt((S[1, 1] + S[2, 2]) / 2); w <- qt(.975, 2 * (n - 1)) * pooled * sqrt(2 * (1 - c(.75, .95)))
  for (i in 1:2) add("indices", "reference_band", p$f, name, base, list(params = list(half_width = w[i], pooled_sd = pooled, share_outside = mean(abs(p$d) > w[i]))), if (i == 2) list(ccc = .95) else list())
  acc <- signif(2 * s, 2)
  add("indices", "tdi", p$f, name, base, list(params = list(tdi = s * sqrt(qchisq(.9, 1, (m / s)^2)), coverage_probability = pnorm(acc, m, s) - pnorm(-acc, m, s))), list(coverage = .9, acceptable = acc))
}
icc_case <- function(name, cols) { r <- ICC(na.omit(get(name)[cols]), lmer = FALSE)$results; nm <- c("ICC(1)", "ICC(A,1)", "ICC(C,1)", "ICC(k)", "ICC(A,k)", "ICC(C,k)")
  add("laboratory", "icc", paste(cols, collapse = " + "), name, ver("psych"), list(params = setNames(as.list(r$ICC), nm), conf_int = setNames(lapply(1:6, function(i) c(r$`lower bound`[i], r$`upper bound`[i])), nm))) }
lines_case <- function(name, y, x) { p <- pair(name, y, x); f <- paste(y, "~", x)
  one <- function(analysis, fit, rtol, ci, ...) { r <- getCoefficients(mcreg(p$b, p$a, ...)); add("laboratory", analysis, f, name, ver("mcr"), c(list(params = list(intercept = r[1, 1], slope = r[2, 1])),
    if (ci) list(conf_int = list(intercept = unname(r[1, 3:4]), slope = unname(r[2, 3:4])))), fit, rtol = rtol) }
  one("deming", list(), 1e-6, TRUE, method.reg = "Deming", method.ci = "jackknife"); one("deming", list(variance_ratio = 2.5), 1e-6, TRUE, method.reg = "Deming", method.ci = "jackknife", error.ratio = 2.5)
  one("deming", list(weighted = TRUE), 1e-3, TRUE, method.reg = "WDeming", method.ci = "jackknife", threshold = 1e-10, iter.max = 200)
  one("passing_bablok", list(), 1e-6, FALSE, method.reg = "PaBa", method.ci = "analytical", slope.measure = "tangent") }
regression_case <- function(name, a, b, bias, sd) { d <- get(name); d$mean <- (d[[a]] + d[[b]]) / 2; d$dd <- d[[a]] - d[[b]]; d <- na.omit(d[c("dd", union(bias, sd))])
  g <- gls(reformulate(bias, "dd"), d, method = "ML", weights = varExp(form = reformulate(sd)), control = glsControl(tolerance = 1e-12, msTol = 1e-12, msMaxIter = 500))
  add("regression", "loa_regression", paste(a, "-", b, "~", paste(bias, collapse = " + ")), name, paste(ver("nlme"), "gls, varExp, ML"), list(nobs = nrow(d), llf = as.numeric(logLik(g)),
    params = setNames(as.list(c(coef(g), log(g$sigma), coef(g$modelStruct$varStruct, unconstrained = FALSE))), c(paste0("bias:", c("Intercept", bias)), paste0("log_sd:", c("Intercept", sd))))), model = list(sd = paste("~", sd)), rtol = 1e-3, atol = 1e-5) }

# ---- four-quadrant concordance: sums the normal probabilities of the cells cut by -a, 0 and a
rate <- function(mu, S, a) { T <- length(mu) / 2; br <- c(-Inf, -a, 0, a, Inf); g <- as.matrix(expand.grid(rep(list(1:4), 2 * T))); out <- numeric(T + 1)
  for (i in seq_len(nrow(g))) { x <- g[i, 1:T]; y <- g[i, T + 1:T]; if (any(x %in% 2:3 & y %in% 2:3)) next; k <- sum((x > 2) == (y > 2))
    out[k + 1] <- out[k + 1] + pmvnorm(br[g[i, ]], br[g[i, ] + 1], mu, sigma = S, algorithm = GenzBretz(abseps = 1e-6, maxpts = 5e4)) }
  setNames(as.list(rev(cumsum(rev(out)))[-1] / sum(out)), sprintf("at_least[%d]", 1:T)) }
quadrant_case <- function(name, a, b, zone) { d <- get(name); d <- d[order(d$subject, d$time), ]
  ch <- function(v) t(apply(do.call(rbind, split(d[[v]], d$subject)), 1, diff)); X <- ch(a); Y <- ch(b); T <- ncol(X)
  out <- !(abs(X) <= zone + 1e-9 & abs(Y) <= zone + 1e-9); conventional <- list(conventional = sum(((X >= 0) == (Y >= 0)) & out) / sum(out))
  block <- function(A, B) rbind(cbind(A, 0 * A), cbind(0 * A, B)); mu <- c(colMeans(X), colMeans(Y))
  one <- function(params, fit, src = ver("mvtnorm")) add("concordance", "concordance_rate", paste(a, "-", b), name, src, list(params = c(conventional, params)), c(list(exclusion = zone), fit), list(subject = "subject", time = "time"), rtol = 0, atol = 1e-3)
  one(rate(mu, cov(cbind(X, Y)), zone), list()); one(rate(mu, block(cov(X), cov(Y)), zone), list(dependence = "independent")) }

# ---- cases
set.seed(20261220)
for (fit in list(list(), list(method = "mob", ties = "rows"))) { tree("nhanes", "height_reported", "height_measured", c("age", "sex", "mean"), fit) }
tree("nhanes", "weight_reported", "weight_measured", c("age", "sex", "mean"), list(min_size = 100, max_depth = 3)); sim_trees("sim")
batest_case("nhanes", "height_reported", "height_measured", "sex"); batest_case("sim_10", "new", "old", "site")
two("pefr", "wright1", "mini1"); two("grubbs", "fotobalk", "counter")
icc_case("grubbs", c("fotobalk", "counter", "terma")); icc_case("pefr", c("wright1", "mini1")); icc_case("pefr", c("wright1", "wright2", "mini1", "mini2"))
lines_case("sim_02", "new", "old")
regression_case("nhanes", "weight_reported", "weight_measured", c("age", "mean"), "mean")
# The two series are simulated random walks, read by both methods with error. They are kept as they are.
quadrant_case("series_3", "new", "old", .5); quadrant_case("series_4", "new", "old", .4)
flush("tests/reference")
