# Writes the simulated R data files beside it: Rscript make.R
visits <- data.frame(
  id = c("007", "8", NA), n = c(1L, NA, 3L), x = c(1.5, NA, -2), ok = c(TRUE, NA, FALSE),
  arm = factor(c("y", NA, "x"), c("y", "x")), grade = ordered(c("low", "high", "low"), c("low", "high")),
  day = as.Date(c("2024-01-01", NA, "1960-02-29")),
  when = as.POSIXct(c("2024-07-01 12:00:00.25", NA, "2024-01-01 00:00:00"), tz = "Europe/Paris"),
  took = as.difftime(c(90, NA, 0.5), units = "mins"), name = c("Zo\u00eb", "NA", " b "), row = 1:3
)
visits$z <- scale(c(1, 2, 3))
saveRDS(visits, "visits.rds")
saveRDS(visits, "version2.rds", version = 2, compress = "bzip2")
second <- data.frame(a = 1:2, b = c(0.5, 1), row.names = c("p", "q"))
grid <- cbind(a = c(1, 2), b = c(3, 4))
number <- 5
save(number, second, visits, grid, file = "several.RData", compress = "xz")
saveRDS(1:3, "vector.rds")
saveRDS(data.frame(a = 1, a = 2, check.names = FALSE), "twins.rds")
saveRDS(data.frame(a = numeric(200000)), "zeros.rds", compress = "xz")

# What rdata alone misreads. This part needs haven.
saveRDS(data.frame(
  down = 10:7, id = as.character(c(100000L, 200000L, NA, 7L)), dose = as.character(c(1e5, 0.1 + 0.2, NA, 1 / 3)),
  coded = haven::labelled_spss(c(120, 999, -3, 130), c(Refused = 999), na_values = 999, na_range = c(-Inf, -1)),
  word = haven::labelled_spss(c("a", "x", "b", "x"), na_values = "x"),
  row.names = c(101L, 205L, 7L, 8L)
), "traps.rds")
saveRDS(matrix(c(1L, NA, 3L, 4L), 2, dimnames = list(c("p", "q"), c("a", "b"))), "matrix.rds")
units <- c("secs", "mins", "hours", "days", "weeks")
saveRDS(as.data.frame(sapply(units, function(u) as.difftime(1.5, units = u), simplify = FALSE)), "units.rds")
saveRDS(data.frame(site = c("Z\xfcrich", "Bern"), "gr\xf6sse" = 1:2, check.names = FALSE), "latin1.rds", version = 2)
readings <- data.frame(a = c(1.5, 2, 4, 3, 7), b = c(1, 2, 3, 5, 6), y = c(0, 1, 0, 1, 1))
logistic <- glm(y ~ a, binomial, readings)
line <- lm(a ~ b, readings)
counts <- table(readings$y, readings$a > 2)
bytes <- as.raw(1:3)
twice <- compiler::cmpfun(function(x) 2 * x)
attached <- as.environment("package:stats")
suppressWarnings(save(logistic, line, counts, bytes, twice, attached, readings, file = "models.RData", compress = "xz"))

# Value labels, times and text. The last part needs lme4.
sex <- function(labels) data.frame(a = c(1.5, 2), sex = haven::labelled(c(1, 2), labels))
saveRDS(sex(c(male = 1, female = 2, unknown = haven::tagged_na("u"))), "labelled_1.rds")
saveRDS(sex(c(female = 1, male = 2)), "labelled_2.rds")
times <- data.frame(zoneless = as.POSIXct(c(1900000000, NA), origin = "1970-01-01"))
attr(times$zoneless, "tzone") <- ""
times$clock <- as.POSIXlt(c("2030-03-25 08:30:15", NA))
times$berlin <- as.POSIXlt(c("2030-07-01 23:00", "2030-01-01 01:00"), tz = "Europe/Berlin")
times$price <- c("5 \x80", "\x93a\x94")
Encoding(times$price) <- "latin1"
saveRDS(times, "times.rds")
set.seed(1)
visits <- data.frame(id = gl(4, 3), a = round(rnorm(12), 2) + rep(1:4, each = 3))
a_matrix <- matrix(1:4, 2, dimnames = list(NULL, c("p", "q")))
mixed <- lme4::lmer(a ~ 1 + (1 | id), visits)
save(a_matrix, mixed, visits, file = "mixed.RData", compress = "xz")

# The hour that the clocks repeat, first in summer time and then in winter time.
twice <- data.frame(a = 1:2)
twice$time <- as.POSIXlt(as.POSIXct("2030-10-27 00:30", tz = "UTC") + c(0, 3600), tz = "Europe/Berlin")
saveRDS(twice, "twice.rds")
