# As peers.py, for R's forecast package: Rscript peers.R auto.arima|ets HISTORY.csv
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(forecast))
rows <- as.matrix(read.csv(arguments[2], header = FALSE))
fit <- get(arguments[1])
seconds <- system.time(
  forecasts <- t(apply(rows, 1, function(y) forecast(fit(ts(y, frequency = 7)), h = 7)$mean))
)[["elapsed"]]
cat(seconds, "\n")
write.table(forecasts, row.names = FALSE, col.names = FALSE)
