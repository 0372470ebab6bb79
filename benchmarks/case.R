# One R package on one case of benchmarks.compare. It prints a line of JSON.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(arguments[1], character.only = TRUE))
answers <- read.csv(file.path(arguments[2], "data.csv"), colClasses = "factor")
# Each takes its quickest way. The Burt table's singular values are the indicator matrix's inertias.
seconds <- system.time(
  inertias <- if (arguments[1] == "ca") mjca(answers, lambda = "Burt")$sv else MCA(answers, ncp = 2, graph = FALSE)$eig[, 1]
)[["elapsed"]]
peak <- as.numeric(gsub("\\D", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE))) * 1024 / 1e6
cat(sprintf('{"fit": %.6g, "inertias": [%.15g, %.15g], "peak": %.1f}\n', seconds, inertias[1], inertias[2], peak))
