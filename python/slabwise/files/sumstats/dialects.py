"""What each association program calls its columns.

Case and punctuation do not count in a heading, and `*` stands for any letters.
"""

from typing import NamedTuple

# For each role, the headings that mean it in any file, best first.
HEADINGS = {
    "id": "rsid id snp snpid variant_id markername marker markerid variant rs rs_number name "
    "rsids snp_name predictor rs_id* varid chr_pos_id chr_pos_ref_alt cptid",
    "chrom": "chrom chr chromosome chr_name chromosome_name snp_chr chr*_b3? chr*_hg??",
    "pos": "pos bp genpos base_pair_location position ps basepair chr_position snp_pos bp_hg?? "
    "pos*_hg?? pos*_b3? pos*_grch3?",
    "counted_allele": "effect_allele counted_allele ea a1 allele1 tested_allele coded_allele "
    "assessed_allele a1_effect alt",
    "other_allele": "other_allele non_effect_allele nea oa omitted ax a2 a0 allele0 allele2 "
    "non_coded_allele a2_other alt_allele",
    "ref": "ref",
    "alt": "alt",
    "effect": "beta effect b effect_size estimate log_or log_odds slope alt_effsize",
    "odds_ratio": "or odds_ratio hazard_ratio",
    "se": "se standard_error stderr sebeta log_or_se std_error beta_se se_log_or stderr_log_or "
    "slope_se se_gc se_dgc",
    "z": "z zscore t t_stat z_stat stat t_or_f_stat zscore*",
    "chi_square": "chisq",
    "sign": "",
    "lower": "l95 ci_lower lower_ci or_95l or_l95 ci_low lower_95* ci95_lower or_lower lci l90 l99",
    "upper": "u95 ci_upper upper_ci or_95u or_u95 ci_high upper_95* ci95_upper or_upper uci "
    "u90 u99",
    "p": "p p_value pval pval_nominal p_wald p_gc p_dgc p_value_gc",
    "log_p": "log10p mlogp mlog10p neg_log_10_p_value neg_log10_p neg_log10_pval minus_log10_p* "
    "pvalue_neg_log10 log_pvalue log10_pvalue log_p lp",
    "n": "n obs_ct nmiss sample_size n_total total_n n_obs num_samples n_samples nr_samples "
    "total_sample_size n_complete_samples n_analyzed n_informative",
    "n_cases": "n_cases n_case ncas num_cases nca case_ct cases",
    "n_controls": "n_controls n_control n_ctrl ncon num_controls nco ctrl_ct controls",
    "n_effective": "n_eff n_effective",
    "frequency": "effect_allele_frequency eaf a1_freq af1 freq1 freq frq af_alt",
    "cohorts": "",
    "flip": "",
    "test": "test",
    "trait": "phenotype_id molecular_trait_id trait phenotype probe gene_id gene",
}


class Dialect(NamedTuple):
    """A file is of this dialect if it has all the `marks`, or if those are the number of its
    columns and it has no header. A mark such as `!beta` is a heading that it must lack.

    `roles` has words such as `se=first|second`, which replace the usual headings of the role.
    """

    name: str
    marks: str
    roles: str = ""
    # "minor" or "last in the ID", if no column names the counted allele.
    counts: str = ""
    remark: str = ""


# The first that fits is taken.
DIALECTS = (
    Dialect(
        "a harmonised file of the GWAS Catalog",
        "hm_effect_allele hm_other_allele",
        "id=hm_rsid|hm_variant_id chrom=hm_chrom pos=hm_pos counted_allele=hm_effect_allele "
        "other_allele=hm_other_allele effect=hm_beta odds_ratio=hm_odds_ratio lower=hm_ci_lower "
        "upper=hm_ci_upper frequency=hm_effect_allele_frequency z= ref= alt=",
    ),
    Dialect("GWAS-SSF", "chromosome base_pair_location effect_allele other_allele"),
    Dialect(
        "MTAG",
        "mtag_z",
        "effect=mtag_beta se=mtag_se z=mtag_z p=mtag_pval frequency=frq|meta_freq odds_ratio=",
    ),
    Dialect(
        "BOLT-LMM",
        "allele1 allele0 p_bolt_lmm*",
        "pos=bp p=p_bolt_lmm_inf chi_square=chisq_bolt_lmm_inf",
    ),
    Dialect("BOLT-LMM", "allele1 allele0 p_linreg", "pos=bp p=p_linreg chi_square=chisq_linreg"),
    Dialect(
        "SAIGE",
        "allele1 allele2 a?_allele2",
        "counted_allele=allele2 other_allele=allele1 frequency=af_allele2 z=",
    ),
    Dialect("REGENIE", "genpos allele0 allele1 log10p"),
    Dialect(
        "GEMMA",
        "rs ps allele1 allele0",
        "n=n_obs frequency=af p=p_wald|p_score|p_lrt",
    ),
    Dialect("fastGWA", "snp a1 a2 af1", "z="),
    Dialect("GCTA-COJO", "snp refa b se", "counted_allele=refa"),
    Dialect("GCTA-COJO", "snp a1 a2 freq b se"),
    Dialect("METAL", "markername allele1 weight zscore", "n=n|weight cohorts=direction"),
    Dialect("METAL", "markername allele1 effect stderr", "cohorts=direction"),
    Dialect(
        "LDAK",
        "predictor a1 a2 wald_stat",
        "z=wald_stat p=wald_p se=se|sd effect=effect|log_or",
    ),
    Dialect("LDAK", "predictor a1 a2 direction stat", "z= chi_square=stat sign=direction"),
    Dialect("LDAK", "predictor a1 a2 direction", "sign=direction"),
    Dialect("LDAK", "predictor a1 a2"),
    Dialect(
        "SNPTEST",
        "allelea alleleb *frequentist_add*",
        "id=rsid|alternate_ids|id counted_allele=alleleb other_allele=allelea "
        "effect=*frequentist_add*beta_1* se=*frequentist_add*se_1* odds_ratio= "
        "p=*frequentist_add_pvalue|*frequentist_add_wald_pvalue*|*frequentist_add*pvalue "
        "n=all_total",
    ),
    Dialect("GWAMA", "rs_number reference_allele other_allele", "counted_allele=reference_allele"),
    Dialect("FinnGen or PheWeb", "ref alt rsids pval", "frequency=af_alt|af"),
    Dialect(
        "tensorQTL",
        "variant_id slope pval_nominal",
        "frequency=af trait=phenotype_id|gene_id",
        counts="last in the ID",
    ),
    Dialect("the Neale lab's UK Biobank", "variant minor_allele tstat", counts="last in the ID"),
    Dialect(
        "FINEMAP's input",
        "rsid chromosome position allele1 allele2 maf",
        "flip=flip",
        remark="FINEMAP's format does not say which is the effect allele: if it is allele2, add "
        "--column counted_allele=allele2, which changes no probability",
    ),
    Dialect("PLINK 2", "id a1 obs_ct", "frequency=a1_freq"),
    Dialect("PLINK 1.9", "chr snp bp nmiss beta se r2 t p", counts="minor"),
    Dialect("PLINK 1.9", "chr snp bp a1 nmiss"),
    Dialect("PLINK 1.9", "chr snp bp a1 f_a f_u"),
    Dialect("LDSC", "snp a1 a2 z n !beta !chr*"),
    Dialect("PAINTOR's input", "zscore* !p !pval* !n"),
    Dialect("CAVIAR's input", "2", "id=1 z=2"),
    Dialect("QTLtools", "16", "trait=1 id=8 chrom=9 pos=10 p=12 effect=14 se=15"),
    Dialect("QTLtools", "15", "trait=1 id=8 chrom=9 pos=10 p=12 effect=14"),
)
PLAIN = Dialect("a plain table", "")
# Its fields count as columns, beside those of any VCF.
GWAS_VCF = Dialect(
    "GWAS-VCF",
    "",
    "id=id counted_allele=alt other_allele=ref effect=es se=se z=ez log_p=lp n=ss frequency=af "
    "n_cases= p=",
)
