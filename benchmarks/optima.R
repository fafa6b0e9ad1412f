# Reads a line per fit: file, samples (0 for raw data), ranks, groups. Prints each log-likelihood
# (NA if the fit fails or has a negative variance), the seconds that the fit alone took, and
# the fitted covariance and any fitted means, by which the log-likelihood is checked.
suppressMessages(library(lavaan))
options(warn = -1)
arguments <- commandArgs(TRUE)
fits <- read.table(arguments[1], sep = "\t", colClasses = "character")
bare <- if (length(arguments) > 1) list(se = "none", test = "none", baseline = FALSE, h1 = FALSE)

prepare <- function(file, N, ranks, groups) {
  data <- if (N) as.matrix(read.csv(file, row.names = 1)) else read.csv(file)
  n <- ncol(data)
  v <- colnames(data) <- paste0("v", 1:n)
  if (N) rownames(data) <- v
  if (length(ranks) == 1 && !anyNA(data)) {
    S <- if (N) data else cov(data) * (1 - 1 / nrow(data))
    if (!N) N <- nrow(data)
    return(function() {
      fit <- factanal(covmat = S, factors = ranks, n.obs = N, rotation = "none")
      M <- (tcrossprod(fit$loadings) + diag(fit$uniquenesses)) * tcrossprod(sqrt(diag(S)))
      loglik <- -N / 2 * (n * log(2 * pi) + determinant(M)$modulus + sum(diag(solve(M, S))))
      list(loglik, function() M)
    })
  }
  sets <- c(lapply(1:ranks[1], function(k) v[k:n]), if (length(ranks) > 1) split(v, groups))
  model <- paste0("f", seq_along(sets), " =~ ", sapply(sets, paste, collapse = " + "))
  given <- if (N) list(sample.cov = data, sample.nobs = N, sample.cov.rescale = FALSE) else
    list(data = data, missing = if (anyNA(data)) "ml" else "listwise")
  settings <- list(paste(model, collapse = "\n"), std.lv = TRUE, orthogonal = TRUE, bounds = "pos.var")
  function() {
    fit <- do.call("cfa", c(settings, given, bare))
    if (!lavInspect(fit, "converged") || min(lavInspect(fit, "est")$theta) <= -1e-9) stop("no fit")
    list(logLik(fit), function() with(fitted(fit), c(cov[v, v], if (anyNA(data)) mean[v])))
  }
}

for (i in c(1, nrow(fits), seq_len(nrow(fits)))) {  # the first two warm up
  parts <- strsplit(unlist(fits[i, 3:4]), ",")
  fit <- prepare(fits[i, 1], as.integer(fits[i, 2]), as.integer(parts[[1]]), parts[[2]])
  start <- Sys.time()
  answer <- tryCatch(fit(), error = function(e) list(NA, function() NULL))
  seconds <- as.numeric(Sys.time() - start, units = "secs")
  cat(sprintf("%.17g", c(as.numeric(answer[[1]]), seconds, answer[[2]]())), "\n")
}
