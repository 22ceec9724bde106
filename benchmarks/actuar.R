# The probability of ruin at 1,000 capitals by Panjer's recursion. Each line of the input is a problem: the name of a
# law in actuar, the loading, the largest capital, the number of steps, and the law's parameters.
# For each, a line of the output has the best time in seconds, and then the probabilities.
suppressMessages(library(actuar))

panjer <- function(law, loading, top, steps, parameters) {
  step <- top / steps
  mean <- do.call(paste0("m", law), c(list(1), parameters))
  least <- if (law == "pareto1") parameters[[2]] else 0  # actuar's limited mean holds only above the least claim
  ladder_cdf <- function(x) ifelse(x <= least, x, do.call(paste0("lev", law), c(list(x), parameters))) / mean
  ladder <- discretize(ladder_cdf(x), from = 0, to = top + 2 * step, step = step, method = "rounding")
  count <- length(ladder)
  survival <- loading / (1 + loading)
  # With its default tolerance the recursion would stop where the probability of ruin falls below 1e-6.
  total <- suppressWarnings(aggregateDist("recursive", model.freq = "geometric", model.sev = pmax(ladder, 0),
                                          prob = survival, x.scale = step, maxit = count, tol = 1e-10))
  # With rounding, the mass up to a grid point stands for the mass up to half a step further.
  middles <- (seq_len(count) - 0.5) * step
  1 - approx(c(0, middles), c(survival, total(middles)), seq(0, top, length.out = 1000))$y
}

for (words in strsplit(readLines("stdin"), " ")) {
  numbers <- as.numeric(words[-1])
  work <- function() panjer(words[1], numbers[1], numbers[2], numbers[3], as.list(numbers[-(1:3)]))
  values <- work()
  times <- replicate(7, { start <- Sys.time(); work(); as.numeric(Sys.time() - start, units = "secs") })
  cat(format(c(min(times), values), digits = 17), "\n")
}
