# Writes the cases of the robust analyses and the designs, with replicates_*.csv and ratings.csv.
# Run it from the root of the repository.
suppressMessages({library(coat); library(partykit); library(jsonlite); library(epiR); library(psych); library(sandwich)})
stopifnot(packageVersion("coat") >= "0.3.0")
source("tests/reference/make/common.R")
rows <- function(name, a, b, more = NULL) { d <- na.omit(get(name)[c(a, b, more)]); d$a <- d[[a]]; d$b <- d[[b]]; d$dd <- round(d$a - d$b, 9); d$mean <- signif((d$a + d$b) / 2, 12); d }
ROBUST <- list(robust = TRUE)

# Nodes depth first; `describe` gives the figures of a node from the ids of its leaves.
nodes <- function(tr, describe, numeric) { out <- list()
  walk <- function(nd, depth) { s <- nd$split; t <- nd$info$criterion; v <- if (!is.null(s)) names(tr$data)[s$varid]
    keep <- if (!is.null(t)) colnames(t)[!is.na(t["p.value", ])]
    out[[length(out) + 1]] <<- c(list(depth = depth), describe(nodeids(nd, terminal = TRUE)), list(split_variable = v, split_point = if (!is.null(s) && v %in% numeric) s$breaks,
      tests = obj(sapply(keep, function(k) list(statistic = t["statistic", k], pvalue_adj = t["p.value", k]), simplify = FALSE))))
    for (k in nd$kids) walk(k, depth + 1) }
  walk(node_party(tr), 0); out }

rank_tree <- function(name, a, b, rhs, fit = list()) { d <- rows(name, a, b, setdiff(rhs, "mean")); o <- modifyList(list(min_size = 10, max_depth = Inf), fit)
  scores <- function(data, weights, control, ...) { y <- data$data[, data$variables$y, drop = TRUE]
    function(subset, weights, info, estfun, object, ...) { z <- numeric(length(y)); z[subset] <- qnorm(rank(y[subset]) / (length(subset) + 1)); list(estfun = cbind(z, z^2), unweighted = TRUE) } }
  tr <- ctree(reformulate(rhs, "dd"), data = d, ytrafo = scores, control = ctree_control(minbucket = o$min_size, minsplit = ceiling(2.5 * o$min_size), maxdepth = o$max_depth))
  leaf <- predict(tr, type = "node"); describe <- function(ids) { y <- d$dd[leaf %in% ids]; list(nobs = length(y), bias = mean(y), sd = sd(y)) }
  add("rank_trees", "coat", paste(a, "-", b, "~", paste(rhs, collapse = " + ")), name, ver("partykit"), list(nobs = nrow(d), nodes = nodes(tr, describe, names(Filter(is.numeric, d)))), c(ROBUST, fit), atol = 1e-8) }

replicated <- function(k, effect) { s <- data.frame(subject = 1:k, age = round(runif(k, 18, 80), 3), sex = sample(c("F", "M"), k, TRUE), x = round(rnorm(k), 6)); true <- rnorm(k, 100, 15)
  shift <- rnorm(k, effect[1] * (s$age > 50)); i <- rep(1:k, sample(2:5, k, TRUE)); d <- s[i, ]; n <- length(i)
  d$new <- round(true[i] + shift[i] + rnorm(n, 0, 1 + effect[2] * (d$sex == "M")), 6); d$old <- round(true[i] + rnorm(n), 6)
  later <- which(duplicated(i)); gap <- sample(later, length(later) %/% 4); d$new[gap[c(TRUE, FALSE)]] <- NA; d$old[gap[c(FALSE, TRUE)]] <- NA; d }
unpaired_tree <- function(name) { d <- get(name); keep <- c("subject", "age", "sex", "x")
  long <- na.omit(rbind(cbind(d[keep], meth = "new", y = d$new), cbind(d[keep], meth = "old", y = d$old))); long$meth <- factor(long$meth)
  tr <- coat(y ~ age + sex + x, data = long, id = "subject", meth = "meth", replicates = TRUE, paired = FALSE, minsize = 10, minsplit = 25)
  leaf <- predict(tr, newdata = d, type = "node")
  describe <- function(ids) { e <- d[leaf %in% ids, ]; part <- function(y) { k <- tapply(!is.na(y), e$subject, sum); v <- tapply(y, e$subject, var, na.rm = TRUE); (1 - mean(1 / k)) * sum((k - 1) * v, na.rm = TRUE) / sum(k - 1) }
    m <- tapply(e$new, e$subject, mean, na.rm = TRUE) - tapply(e$old, e$subject, mean, na.rm = TRUE); list(nobs = nrow(e), bias = mean(m), sd = sqrt(var(m) + part(e$new) + part(e$old))) }
  add("unpaired_trees", "coat", "new - old ~ age + sex + x", name, ver("coat"), list(nodes = nodes(tr, describe, c("age", "x"))), model = list(subject = "subject", replicates = "unpaired")) }

robust_tests <- function(name, a, b) { d <- rows(name, a, b); n <- nrow(d); f <- paste(a, "-", b); m <- lm(dd ~ mean, d); V <- vcovHC(m, "HC4"); B <- coef(m)
  t <- B[[2]] / sqrt(V[2, 2]); F <- drop(B %*% solve(V, B)) / 2
  add("robust", "pitman_morgan", f, name, ver("sandwich"), list(tests = list(pitman_morgan = list(statistic = t, pvalue = 2 * pt(-abs(t), n - 2)))), ROBUST)
  add("robust", "bradley_blackwood", f, name, ver("sandwich"), list(tests = list(bradley_blackwood = list(statistic = F, pvalue = pf(F, 2, n - 2, lower.tail = FALSE)))), ROBUST)
  A <- unname(round(quantile(abs(d$dd), .8), 1)); if (A == 0) A <- 1
  add("robust", "tdi", f, name, "R quantile", list(params = list(tdi = unname(quantile(abs(d$dd), .9)), coverage_probability = mean(abs(d$dd) <= A))), c(ROBUST, acceptable = A)) }
group_tests <- function(name, a, b, g) { d <- rows(name, a, b, g); d$g <- d[[g]]; d$far <- abs(d$dd - ave(d$dd, d$g, FUN = median))
  w <- function(f) { o <- oneway.test(f, d); list(statistic = unname(o$statistic), df = o$parameter[[1]], df_denom = o$parameter[[2]], pvalue = o$p.value) }
  add("robust", "ba_test", paste(a, "-", b, "~", g), name, "R oneway.test", list(tests = list(bias_alone = w(dd ~ g), sd_alone = w(far ~ g)))) }
equal_subjects <- function(name, a, b) { d <- rows(name, a, b, "subject"); k <- table(d$subject); m <- tapply(d$dd, d$subject, mean); within <- sum((d$dd - ave(d$dd, d$subject))^2) / sum(k - 1)
  add("robust", "bland_altman", paste(a, "-", b), name, "R, from the definition", list(params = list(bias = mean(m), sd = sqrt(var(m) + (1 - mean(1 / k)) * within))), ROBUST, list(subject = "subject")) }

accuracy_case <- function(name, a, b, u, p) { d <- rows(name, a, b); e <- abs(d$dd); near <- round(e - p / 100 * abs(d$b), 9) <= 0; n <- nrow(d)
  labels <- c(sprintf("within[%g]", u), sprintf("within[%g%%]", p), sprintf("within[%g or %g%%]", u, p)); hits <- setNames(c(sum(e <= u), sum(near), sum(near | e <= u)), labels)
  add("designs", "accuracy", paste(a, "-", b), name, "R binom.test", list(nobs = n, params = c(list(mae = mean(e), rmse = sqrt(mean(e^2)), mape = 100 * mean(e / abs(d$b))), as.list(hits / n)),
    conf_int = lapply(hits, function(h) as.numeric(binom.test(h, n)$conf.int))), list(within = list(u, paste0(p, "%"), list(u, paste0(p, "%"))))) }
several <- function(name, m) { d <- get(name); f <- paste(m, collapse = " + "); p <- list()
  for (k in m[-1]) { x <- na.omit(d[[k]] - d[[m[1]]]); p[[sprintf("bias[%s - %s]", k, m[1])]] <- mean(x); p[[sprintf("loa_upper[%s - %s]", k, m[1])]] <- mean(x) + qnorm(.975) * sd(x) }
  add("designs", "compare_methods", f, name, "R, from the definition", list(params = p), model = list(reference = m[1]))
  x <- as.matrix(na.omit(d[m])); n <- nrow(x); centre <- matrix(colMeans(x), n, length(m), TRUE)
  # epi.occc divides by n - 1; shrinking the deviations gives Lin's divisor n.
  add("designs", "ccc", f, name, ver("epiR"), list(params = list(ccc = epi.occc(centre + (x - centre) * sqrt((n - 1) / n))$occc))) }
ratings <- function(n, k) { x <- round(outer(rnorm(n, 50, 8), rnorm(k, 0, 2), "+") + rnorm(n * k, 0, 3), 1); x[sample(n * k, (n * k) %/% 4)] <- NA; x <- x[rowSums(!is.na(x)) > 0, ]; setNames(data.frame(x), paste0("r", 1:k)) }
incomplete <- function(name) { d <- get(name); r <- suppressMessages(ICC(d, lmer = TRUE))$results
  add("designs", "icc", paste(names(d), collapse = " + "), name, ver("psych"), list(nobs = nrow(d), params = list(`ICC(A,1)` = r$ICC[2], `ICC(C,1)` = r$ICC[3])), model = list(incomplete = "use"), rtol = 1e-3) }
repeated_ccc <- function(name, a, b) { d <- rows(name, a, b, "subject"); add("designs", "ccc", paste(a, "-", b), name, ver("epiR"), list(params = list(ccc = epi.ccc(d$a, d$b)$rho.c$est)), model = list(subject = "subject")) }

all <- c("x1", "x2", "x3", "age", "sex", "site", "mean"); effects <- list(c(0, 0), c(1.5, 0), c(0, 1.5), c(1.5, 1.5))
set.seed(5120)
for (v in c("height", "weight")) rank_tree("nhanes", paste0(v, "_reported"), paste0(v, "_measured"), c("age", "sex"), list(min_size = 100, max_depth = 3))
for (i in seq(2, 16, 2)) rank_tree(sprintf("sim_%02d", i), "new", "old", all)
for (i in 1:4) { nm <- paste0("replicates_", i); put(replicated(40 + 30 * i, effects[[i]]), nm); unpaired_tree(nm) }
robust_tests("pefr", "wright1", "mini1"); robust_tests("nhanes", "weight_reported", "weight_measured"); robust_tests("sim_07", "new", "old")
group_tests("nhanes", "weight_reported", "weight_measured", "sex"); group_tests("sim_10", "new", "old", "site"); equal_subjects("replicates_2", "new", "old")
accuracy_case("nhanes", "weight_reported", "weight_measured", 2, 3); accuracy_case("pefr", "mini1", "wright1", 15, 5); put(ratings(60, 5), "ratings")
several("grubbs", c("fotobalk", "counter", "terma")); several("ratings", paste0("r", 1:4)); incomplete("ratings"); repeated_ccc("series_4", "new", "old")
flush("tests/reference")
