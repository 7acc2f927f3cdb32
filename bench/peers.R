# Serves the R peers to peers.py. A request is one line: peer, n, p, L and a file that holds X by
# columns, then y. The answer is one line: seconds, scores, and credible sets, split by semicolons.

susieR <- function(X, y, L) {
  fit <- susieR::susie(X, y, L = L)
  list(scores = fit$pip, sets = fit$sets$cs)
}

glmnet <- function(X, y, L) {
  fit <- glmnet::glmnet(X, y)
  n <- nrow(X)
  ebic <- n * log(deviance(fit) / n) + fit$df * (log(n) + 2 * log(ncol(X)))
  list(scores = as.numeric(fit$beta[, which.min(ebic)] != 0))
}

BMS <- function(X, y, L) {
  fit <- BMS::bms(cbind(y, X), g = "hyper=3", user.int = FALSE)
  list(scores = coef(fit, order.by.pip = FALSE)[, "PIP"])
}

input <- file("stdin", "r")
while (length(line <- readLines(input, 1)) > 0) {
  request <- strsplit(line, "\t")[[1]]
  peer <- request[1]
  if (length(request) == 1) {
    found <- requireNamespace(peer, quietly = TRUE)
    cat(if (found) format(packageVersion(peer)) else "", "\n", sep = "")
  } else {
    size <- as.integer(request[2:4])
    data <- matrix(readBin(request[5], "double", size[1] * (size[2] + 1)), size[1])
    X <- data[, seq_len(size[2])]
    y <- data[, size[2] + 1]
    invisible(gc())
    start <- Sys.time()
    result <- suppressMessages(get(peer)(X, y, size[3]))
    seconds <- as.numeric(Sys.time() - start, units = "secs")
    sets <- vapply(result$sets, function(set) paste(set - 1, collapse = " "), "")
    cat(seconds, paste(result$scores, collapse = " "), sets, sep = ";")
    cat("\n")
  }
  flush(stdout())
}
