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
