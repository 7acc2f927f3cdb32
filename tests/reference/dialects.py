"""One simulated locus, and the layouts in which association programs would write it."""

from pathlib import Path

import numpy as np
import pandas as pd
from bed_reader import to_bed
from scipy import special, stats

from tests.reference.marginal import regressions

N, P = 1500, 40
KEY = "SNP=id CHR=chrom BP=pos A1=ea A2=oa"
CLEAN = f"{KEY} BETA=beta SE=se N=n"
# By the name under which each is recognised. Words are HEADING=expression.
DIALECTS = [
    (
        "BOLT-LMM",
        "SNP=id CHR=chrom BP=pos GENPOS=pos/1e6 ALLELE1=ea ALLELE0=oa A1FREQ=freq F_MISS=0 "
        "P_LINREG=p**0.5 BETA=beta SE=se P_BOLT_LMM_INF=p P_BOLT_LMM=p**1.1",
    ),
    (
        "SAIGE",
        "CHR=chrom POS=pos MarkerID=id Allele1=oa Allele2=ea AC_Allele2=2*n*freq AF_Allele2=freq "
        "MissingRate=0 BETA=beta SE=se Tstat=beta/se**2 var=1/se**2 p.value=p p.value.NA=p**2 "
        "Is.SPA='false' N_case=n//3 N_ctrl=n-n//3 N_case_hom=7",
    ),
    (
        "REGENIE",
        "CHROM=chrom GENPOS=pos ID=id ALLELE0=oa ALLELE1=ea A1FREQ=freq N=n TEST='ADD' BETA=beta "
        "SE=se CHISQ=z*z LOG10P=mlog EXTRA='NA'",
    ),
    (
        "fastGWA",
        "CHR=chrom SNP=id POS=pos A1=ea A2=oa N=n AF1=freq T=beta/se**2 SE_T=1/se P_noSPA=p**2 "
        "BETA=beta SE=se P=p CONVERGE=1",
    ),
    ("GCTA-COJO", "SNP=id A1=ea A2=oa freq=freq b=beta se=se p=p N=n"),
    ("GCTA-COJO", "Chr=chrom SNP=id bp=pos refA=ea freq=freq b=beta se=se p=p n=n bC=0 pC=1"),
    (
        "GEMMA",
        "chr=chrom rs=id ps=pos n_miss=5 allele1=ea allele0=oa af=freq beta=beta se=se p_wald=p",
    ),
    (
        "METAL",
        "MarkerName=id Allele1=ea.str.lower() Allele2=oa.str.lower() Effect=beta StdErr=se "
        "log(P)=-mlog Direction=np.where(z>0,'+++','---')",
    ),
    (
        "METAL",
        "MarkerName=id Allele1=ea.str.lower() Allele2=oa.str.lower() Weight=n*1.0 Zscore=z "
        "P-value=p Direction=np.where(z>0,'+++','---')",
    ),
    (
        "GWAMA",
        "rs_number=id reference_allele=ea other_allele=oa OR=np.exp(beta) OR_se=np.exp(beta)*se "
        "z=z p-value=p n_samples=n",
    ),
    ("LDSC", "SNP=id A1=ea A2=oa Z=z N=n*1.0"),
    ("LDAK", "Predictor=id A1=ea A2=oa Z=z n=n"),
    ("LDAK", "Predictor=id A1=ea A2=oa Direction=np.sign(z) Stat=z*z n=n"),
    (
        "LDAK",
        "Chromosome=chrom Predictor=id Basepair=pos A1=ea A2=oa Wald_Stat=z Wald_P=p Effect=beta "
        "SD=se A1_Mean=2*freq",
    ),
    (
        "MTAG",
        f"{KEY} Z=z/2 N=n FRQ=freq mtag_beta=beta mtag_se=se mtag_z=z mtag_pval=p",
    ),
    (
        "SNPTEST",
        "alternate_ids='.' rsid=id chromosome='NA' position=pos alleleA=oa alleleB=ea all_total=n "
        "all_OR=2 frequentist_add_pvalue=p frequentist_add_info=1 frequentist_add_beta_1=beta "
        "frequentist_add_se_1=se comment='NA'",
    ),
    (
        "FinnGen or PheWeb",
        "#chrom=chrom pos=pos ref=oa alt=ea rsids=id+',rs1' nearest_genes='A,B' pval=p mlogp=mlog "
        "beta=beta sebeta=se af_alt=freq",
    ),
    (
        "tensorQTL",
        "phenotype_id='gene' variant_id='chr7_'+pos.astype(str)+'_'+oa+'_'+ea+'_b38' af=freq "
        "pval_nominal=p slope=beta slope_se=se",
    ),
    (
        "the Neale lab's UK Biobank",
        "variant='7:'+pos.astype(str)+':'+oa+':'+ea minor_allele=oa n_complete_samples=n "
        "beta=beta se=se tstat=z pval=p",
    ),
    (
        "GWAS-SSF",
        "chromosome=chrom base_pair_location=pos effect_allele=ea other_allele=oa beta=beta "
        "standard_error=se effect_allele_frequency='#NA' neg_log_10_p_value=mlog variant_id='#NA' "
        "rsid=id n=n",
    ),
    (
        "a harmonised file of the GWAS Catalog",
        "hm_variant_id='7_'+pos.astype(str)+'_'+oa+'_'+ea hm_rsid=id hm_chrom=chrom hm_pos=pos "
        "hm_other_allele=oa hm_effect_allele=ea hm_beta='NA' hm_odds_ratio=np.exp(beta) "
        "chromosome=chrom base_pair_location=pos-99 effect_allele=oa other_allele=ea beta=-beta "
        "standard_error=se p_value=p",
    ),
    (
        "FINEMAP's input",
        "rsid=id chromosome='07' position=pos allele1=ea allele2=oa maf=0.1 "
        "beta=beta*(-1)**(pos%2) se=se flip=pos%2",
    ),
    ("PAINTOR's input", "CHR='chr7' POS=pos RSID=id Effect_allele=ea Alt_allele=oa ZSCORE.P1=z"),
]
TOP, ELSE = "np.where(p==p.min(),{},{})".format, "np.where(p==p.max(),{},{})".format
FAULTS = {
    "effect and p": f"{KEY} BETA=beta P=p",
    "odds ratio and p": f"{KEY} OR=np.exp(beta) P=p",
    "-log10 p": f"{KEY} BETA=beta LOG10P=mlog",
    "-log10 p called p": f"{KEY} BETA=beta P=mlog",
    "odds ratio called effect": f"{KEY} Effect=np.exp(beta) SE=se",
    "interval": f"{KEY} OR=np.exp(beta) L95=np.exp(beta-1.959964*se) U95=np.exp(beta+1.959964*se)",
    "interval of 90%": f"{KEY} BETA=beta L90=beta-1.644854*se U90=beta+1.644854*se",
    "z and no errors": f"{KEY} BETA='#NA' SE='#NA' Z=z",
    "z without signs": f"{KEY} BETA=beta Z=np.abs(z)",
    "chi-square": f"{KEY} BETA=beta CHISQ=z*z",
    "error of 0": f"{KEY} BETA=beta SE={TOP(0, 'se')} P=p",
    "error missing": f"{KEY} BETA=beta SE={TOP('np.nan', 'se')} P=p",
    "error negative": f"{KEY} BETA=beta SE={TOP(-1, 'se')} P=p",
    "error infinite": f"{KEY} BETA=beta SE={ELSE('np.inf', 'se')} P=p",
    "error against p": f"{KEY} BETA=beta SE={TOP('0.7*se', 'se')} P=p",
    "errors all too small": f"{KEY} BETA=beta SE=np.where(p<0.9,se/3,se) P=p",
    "p of 0": f"{KEY} BETA=beta SE=se P={TOP(0, 'p')}",
    "p with a floor": f"{KEY} BETA=beta SE=se P=np.maximum(p,1e-6)",
    "p of two digits": f"{KEY} BETA=beta SE=se P=p.map('{{:.1E}}'.format)",
    "p of four decimals": f"{KEY} BETA=beta SE=se P=p.round(4)",
    "p as a placeholder": f"{KEY} BETA=beta SE=se P=0.5",
    "no IDs": "CHR='chr7' BP=pos A1=ea A2=oa BETA=beta SE=se",
    "IDs with alleles": "SNP=id+'_'+oa+'_'+ea A1=ea A2=oa BETA=beta SE=se",
    "IDs as places": "SNP='chr7:'+pos.astype(str)+':'+oa+':'+ea A1=ea A2=oa BETA=beta SE=se",
    "alleles only in IDs": "SNP='7:'+pos.astype(str)+':'+oa+':'+ea BETA=beta SE=se",
    "one allele": "SNP=id A1=ea BETA=beta SE=se",
    "other build": "SNP=id.where(pos%3>0,'.') CHR=chrom BP=pos+39631 A1=ea A2=oa BETA=beta SE=se",
    "prefixed statistics": "#CHR=chrom POS=pos REF=oa ALT=ea meta_beta=beta meta_sebeta=se "
    "meta_p=p het_p=0.5 P=0.5",
    "builds in headings": "chromosome(b37)=chrom position(b37)=pos AssessedAllele=ea "
    "OtherAllele=oa beta_EUR=beta se_EUR=se",
    "nearest genes": f"{CLEAN} gene=np.where(pos%2,'A','B')",
}


def simulate(seed=0):
    """Genotypes that count `ea`, with either sign of LD, and each variant's own test."""
    rng = np.random.default_rng(seed)
    latent = rng.normal(size=(2 * N, P))
    for j in range(1, P):
        latent[:, j] = 0.9 * latent[:, j - 1] + np.sqrt(1 - 0.9**2) * latent[:, j]
    X = (latent < rng.uniform(-1, 1, P)).reshape(N, 2, P).sum(axis=1)
    X = np.where(rng.random(P) < 0.5, X, 2 - X).astype(float)
    beta, se = regressions(X, 0.35 * X[:, 8] - 0.3 * X[:, 30] + rng.normal(size=N))
    pairs, z = rng.choice(["AG", "GA", "CT", "TC", "AC", "TG"], P), beta / se
    return X, pd.DataFrame(
        {
            "id": [f"rs{1000 + 7 * j}" for j in range(P)],
            "chrom": 7,
            "pos": 5_000_000 + rng.integers(200, 3000, P).cumsum(),
            "ea": [pair[0] for pair in pairs],
            "oa": [pair[1] for pair in pairs],
            "freq": X.mean(axis=0) / 2,
            "beta": beta,
            "se": se,
            "z": z,
            "p": 2 * stats.norm.sf(np.abs(z)),
            "mlog": -(special.log_ndtr(-np.abs(z)) + np.log(2)) / np.log(10),
            "n": N,
        }
    )


def swapped(study, rows):
    """The same results, stated for the other allele in `rows`."""
    study = study.copy()
    study.loc[rows, ["ea", "oa"]] = study.loc[rows, ["oa", "ea"]].to_numpy()
    study.loc[rows, ["beta", "z"]] *= -1
    study.loc[rows, "freq"] = 1 - study["freq"][rows]
    return study


def table(study, layout):
    words = (word.split("=", 1) for word in layout.split())
    columns = {heading: eval(value, {**study, "np": np}) for heading, value in words}
    return pd.DataFrame(columns, index=study.index)


def write(study, layout, path="study.txt", **options):
    options = {"sep": "\t", "index": False, "float_format": "%.8g", "na_rep": "NA"} | options
    table(study, layout).to_csv(path, **options)
    return path


def write_panel(X, study, prefix="panel"):
    columns = {"sid": "id", "chromosome": "chrom", "bp_position": "pos"}
    columns |= {"allele_1": "ea", "allele_2": "oa"}
    to_bed(Path(f"{prefix}.bed"), X, {new: study[old].to_numpy() for new, old in columns.items()})
    return prefix
