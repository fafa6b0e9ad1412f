# Times an R package for benchmarks/mixed_peers.py:
#   Rscript mixed_lme4.R PACKAGE DATA.csv FORMULA FAMILY SECONDS
# Prints "seconds criterion" for each fit. Loading, reading and one small fit are not timed.
args <- commandArgs(trailingOnly = TRUE)
if (!requireNamespace(args[1], quietly = TRUE)) quit(status = 3)
suppressMessages(library(lme4))
data <- read.csv(args[2], stringsAsFactors = TRUE)
formula <- as.formula(args[3])
for (bar in findbars(formula)) {
  for (name in all.vars(bar[[3]])) data[[name]] <- factor(data[[name]])
}

# lme4 gets its fastest optimizer, and is spared the Hessian that its standard errors would use.
fit <- function(formula, data, family) {
  if (args[1] == "glmmTMB") {
    glmmTMB::glmmTMB(formula, data, family = family, REML = family == "gaussian")
  } else if (family == "gaussian") {
    lmer(formula, data, control = lmerControl(calc.derivs = FALSE))
  } else {
    glmer(formula, data, family, glmerControl(optimizer = "nloptwrap", calc.derivs = FALSE))
  }
}
small <- transform(sleepstudy, y = as.numeric(Reaction > 300))
invisible(suppressMessages(fit(y ~ Days + (1 | Subject), small, args[4])))

total <- 0
while (total < as.numeric(args[5])) {
  start <- Sys.time()
  result <- suppressMessages(fit(formula, data, args[4]))
  seconds <- as.numeric(Sys.time() - start, units = "secs")
  cat(sprintf("%.5f %.6f\n", seconds, -2 * as.numeric(logLik(result))))
  flush(stdout())
  total <- total + seconds
}
