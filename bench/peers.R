# Serves the R peers to peers.py. A request is one line: peer, n, p, L and a file that holds X by
# columns, then y. The answer is one line: seconds, scores, the intercept and coefficients if the
# peer gives them, and credible sets, split by semicolons.

susieR <- function(X, y, L) {
  fit <- susieR::susie(X, y, L = L)
  list(scores = fit$pip, sets = fit$sets$cs, coef = coef(fit))
}

susie_rss <- function(R, z, n) {
  fit <- susieR::susie_rss(z, R, n = n)
  list(scores = fit$pip, sets = fit$sets$cs)
}

glmnet <- function(X, y, L) {
  fit <- glmnet::glmnet(X, y)
  n <- nrow(X)
  ebic <- n * log(deviance(fit) / n) + fit$df * (log(n) + 2 * log(ncol(X)))
  best <- which.min(ebic)
  list(scores = as.numeric(fit$beta[, best] != 0), coef = as.numeric(coef(fit)[, best]))
}

cv.glmnet <- function(X, y, L) {
  set.seed(0)
  coef <- as.numeric(coef(glmnet::cv.glmnet(X, y), s = "lambda.min"))
  list(scores = as.numeric(coef[-1] != 0), coef = coef)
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
    start <- proc.time()
    result <- suppressMessages(get(peer)(X, y, size[3]))
    seconds <- sum((proc.time() - start)[c("user.self", "sys.self")])
    sets <- vapply(result$sets, function(set) paste(set - 1, collapse = " "), "")
    coef_text <- paste(result$coef, collapse = " ")
    cat(seconds, paste(result$scores, collapse = " "), coef_text, sets, sep = ";")
    cat("\n")
  }
  flush(stdout())
}
