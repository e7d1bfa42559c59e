# Times a fit with its tests, and prints "seconds statistic".
# usage: Rscript models.R FILE.csv REPEATS answers|mixed
args <- commandArgs(TRUE)
rows <- read.csv(args[1], stringsAsFactors = TRUE)
if (args[3] == "answers") {
  suppressMessages({ library(car); library(emmeans) })
  run <- function() {
    fit <- lm(diff ~ age + sex + site, rows)
    means <- emmeans(fit, "site", weights = "proportional")
    summary(means)
    summary(pairs(means, adjust = "holm"))
    Anova(fit)["site", "F value"]
  }
} else {
  suppressMessages(library(lmerTest))
  run <- function() {
    fit <- lmer(diff ~ age + sex + site + (1 | id), rows)
    summary(fit)
    anova(fit, type = 2)["site", "F value"]
  }
}
statistic <- run()
seconds <- replicate(as.integer(args[2]), { start <- Sys.time(); run(); as.numeric(Sys.time() - start, units = "secs") })
cat(median(seconds), statistic, "\n")
