# coloc with SuSiE, for colocalisation.py. The file holds the LD and then each trait's z, as doubles,
# and two traits in a row make a pair. A line of the answer is: pair, seconds, H4 of coloc.abf, and
# for each pair of signals the two leads, counted from 0, and H4.
arguments <- commandArgs(trailingOnly = TRUE)
if (length(arguments) == 0) {
  if (requireNamespace("coloc", quietly = TRUE)) {
    cat("coloc", format(packageVersion("coloc")), "with susieR", format(packageVersion("susieR")))
  }
  quit()
}
invisible(loadNamespace("coloc"))
invisible(loadNamespace("Matrix"))
sizes <- as.integer(arguments[2:4])
p <- sizes[1]
n <- sizes[3]
values <- matrix(readBin(arguments[1], "double", p * (p + 2 * sizes[2])), p)
snp <- paste0("v", seq_len(p) - 1)
ld <- matrix(values[, seq_len(p)], p, dimnames = list(snp, snp))

study <- function(z) {
  list(beta = z / sqrt(n), varbeta = rep(1 / n, p), snp = snp, N = n, sdY = 1, type = "quant", LD = ld)
}
quietly <- function(call) {
  capture.output(result <- suppressWarnings(suppressMessages(call)))
  result
}

for (pair in seq_len(sizes[2])) {
  a <- study(values[, p + 2 * pair - 1])
  b <- study(values[, p + 2 * pair])
  start <- proc.time()
  found <- quietly(coloc::coloc.susie(coloc::runsusie(a), coloc::runsusie(b)))$summary
  seconds <- sum((proc.time() - start)[c("user.self", "sys.self")])
  single <- quietly(coloc::coloc.abf(a, b, p12 = 5e-6))$summary[["PP.H4.abf"]]
  signals <- rbind(sub("v", "", found$hit1), sub("v", "", found$hit2), found$PP.H4.abf)
  cat(pair - 1, seconds, single, signals, "\n")
}
