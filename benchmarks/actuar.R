# Prints the best time in seconds, then the probability of ruin at 1,000 capitals. The loading is 20%.
# Arguments: "Erlang", or "lognormal" and the step of the discretisation.
suppressMessages(library(actuar))
arguments <- commandArgs(trailingOnly = TRUE)
u <- seq(0, 50, length.out = 1000)

erlang <- function() {
  ruin(claims = "Erlang", par.claims = list(shape = 2, rate = 2),
       wait = "exponential", par.wait = list(rate = 1), premium.rate = 1.2)(u)
}

lognormal <- function() {
  step <- as.numeric(arguments[2])
  ladder <- discretize(levlnorm(x) / exp(0.5), from = 0, to = 50 + 2 * step, step = step, method = "rounding")
  count <- length(ladder)
  total <- suppressWarnings(aggregateDist("recursive", model.freq = "geometric", model.sev = ladder,
                                          prob = 1 / 6, x.scale = step, maxit = count))
  # With rounding, the mass up to a grid point stands for the mass up to half a step further.
  middles <- (seq_len(count) - 0.5) * step
  1 - approx(c(0, middles), c(1 / 6, total(middles)), u)$y
}

work <- if (arguments[1] == "Erlang") erlang else lognormal
values <- work()
times <- replicate(if (arguments[1] == "Erlang") 300 else 30, { start <- Sys.time(); work(); as.numeric(Sys.time() - start, units = "secs") })
cat(format(c(min(times), values), digits = 17), sep = "\n")
