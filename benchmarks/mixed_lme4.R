# Times lme4 for benchmarks/mixed_peers.py: Rscript mixed_lme4.R DATA.csv FORMULA SECONDS
# Prints "seconds criterion" for each fit. Loading, reading and one small fit are not timed.
args <- commandArgs(trailingOnly = TRUE)
if (!requireNamespace("lme4", quietly = TRUE)) quit(status = 3)
suppressMessages(library(lme4))
data <- read.csv(args[1])
formula <- as.formula(args[2])
for (bar in findbars(formula)) {
  for (name in all.vars(bar[[3]])) data[[name]] <- factor(data[[name]])
}
invisible(lmer(Reaction ~ Days + (Days | Subject), sleepstudy))

total <- 0
while (total < as.numeric(args[3])) {
  seconds <- system.time(fit <- suppressMessages(lmer(formula, data)))[["elapsed"]]
  cat(sprintf("%.4f %.6f\n", seconds, REMLcrit(fit)))
  flush(stdout())
  total <- total + seconds
}
