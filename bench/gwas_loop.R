# What a user would write: find the loci, cut each one's LD with PLINK, and fit it with susie_rss.
# Arguments: the folder of a simulated GWAS, and one for the results.
suppressPackageStartupMessages(library(data.table))
setDTthreads(1)
folder <- commandArgs(TRUE)[1]
out <- commandArgs(TRUE)[2]
panel <- file.path(folder, "panel")
window <- 500000

gwas <- fread(cmd = paste("gzip -dc", shQuote(file.path(folder, "gwas.tsv.gz"))))
bim <- fread(paste0(panel, ".bim"), col.names = c("CHR", "ID", "CM", "POS", "A1", "A2"))
bim[gwas, z := ifelse(EFFECT_ALLELE == A1, 1, -1) * BETA / SE, on = "ID"]
setkey(bim, CHR)
hits <- gwas[P <= 5e-8][order(CHR, POS)]
hits[, locus := cumsum(c(TRUE, diff(POS) > 2 * window | diff(CHR) != 0))]
loci <- hits[, .(chrom = CHR[1], first = max(1, min(POS) - window), last = max(POS) + window), locus]

seconds <- c(plink = 0, susie = 0)
cpu <- function(times) sum(times[c(1, 2, 4, 5)])
variants <- sets <- list()
for (k in seq_len(nrow(loci))) {
  locus <- loci[k]
  rows <- bim[.(locus$chrom)][POS >= locus$first & POS <= locus$last]
  seconds["plink"] <- seconds["plink"] + cpu(system.time(system2("plink1.9", c(
    "--bfile", shQuote(panel), "--chr", locus$chrom, "--from-bp", as.integer(locus$first),
    "--to-bp", as.integer(locus$last), "--keep-allele-order", "--r", "square", "bin",
    "--threads", 1, "--memory", 2000, "--silent", "--out", shQuote(file.path(out, "locus"))
  )), gcFirst = FALSE))
  R <- matrix(readBin(file.path(out, "locus.ld.bin"), "double", nrow(rows)^2), nrow(rows))
  seconds["susie"] <- seconds["susie"] + cpu(system.time(
    fit <- suppressMessages(susieR::susie_rss(rows$z, R, n = gwas$N[1])), gcFirst = FALSE
  ))
  variants[[k]] <- data.table(variant = rows$ID, score = fit$pip)
  members <- vapply(fit$sets$cs, function(set) paste(rows$ID[set], collapse = ","), "")
  sets[[k]] <- data.table(variants = members)
}
fwrite(rbindlist(variants), file.path(out, "variants.tsv"), sep = "\t")
fwrite(rbindlist(sets), file.path(out, "sets.tsv"), sep = "\t")
cat(seconds, "\n")
