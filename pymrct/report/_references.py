"""The sources that a methods paragraph can name. A report lists those that its own paragraph does."""

import re

# By the words that name the method. They are longer than a surname, which could be a user's label.
_SOURCES = {
    "Brookmeyer–Crowley": "Brookmeyer R, Crowley J (1982). A confidence interval for the median survival "
    "time. Biometrics 38, 29–41.",
    "Breslow's method": "Breslow N (1974). Covariance analysis of censored survival data. Biometrics 30, "
    "89–99.",
    "Cox (proportional hazards )?model": "Cox DR (1972). Regression models and life-tables. Journal of the "
    "Royal Statistical Society, Series B 34, 187–220.",
    "DerSimonian–Laird": "DerSimonian R, Laird N (1986). Meta-analysis in clinical trials. Controlled "
    "Clinical Trials 7, 177–188.",
    "Efron's method": "Efron B (1977). The efficiency of Cox's likelihood function for censored data. "
    "Journal of the American Statistical Association 72, 557–565.",
    "Gail and Simon": "Gail M, Simon R (1985). Testing for qualitative interactions between treatment "
    "effects and patient subsets. Biometrics 41, 361–372.",
    "Q and I²": "Higgins JPT, Thompson SG (2002). Quantifying heterogeneity in a meta-analysis. Statistics "
    "in Medicine 21, 1539–1558.",
    "Hwang–Shih–DeCani": "Hwang IK, Shih WJ, De Cani JS (1990). Group sequential designs using a family of "
    "type I error probability spending functions. Statistics in Medicine 9, 1439–1445.",
    "ICH E17": "International Council for Harmonisation (2017). E17: General principles for planning and "
    "design of multi-regional clinical trials.",
    "Kaplan–Meier": "Kaplan EL, Meier P (1958). Nonparametric estimation from incomplete observations. "
    "Journal of the American Statistical Association 53, 457–481.",
    "Hartung–Knapp": "Knapp G, Hartung J (2003). Improved tests for a random effects meta-regression with a "
    "single covariate. Statistics in Medicine 22, 2693–2710.",
    "Lan–DeMets": "Lan KKG, DeMets DL (1983). Discrete sequential boundaries for clinical trials. Biometrika "
    "70, 659–663.",
    "Mantel–Haenszel": "Mantel N, Haenszel W (1959). Statistical aspects of the analysis of data from "
    "retrospective studies of disease. Journal of the National Cancer Institute 22, 719–748.",
    r"Method [12]\b": "Ministry of Health, Labour and Welfare of Japan (2007). Basic principles on global "
    "clinical trials.",
    "O'Brien–Fleming": "O'Brien PC, Fleming TR (1979). A multiple testing procedure for clinical trials. "
    "Biometrics 35, 549–556.",
    "Paule–Mandel": "Paule RC, Mandel J (1982). Consensus values and weighting factors. Journal of Research "
    "of the National Bureau of Standards 87, 377–385.",
    "DeMets Pocock": "Pocock SJ (1977). Group sequential methods in the design and analysis of clinical "
    "trials. Biometrika 64, 191–199.",
    "Ren and Xu": "Ren X, Xu J. Consistency assessment and regional sample size calculation for MRCTs under "
    "random effects model. Pharmaceutical Statistics 25(3), e70090. arXiv:2508.09443.",
    "Bayesian normal hierarchical model": "Röver C (2020). Bayesian random-effects meta-analysis using the "
    "bayesmeta R package. Journal of Statistical Software 93(6), 1–51.",
    "Schoenfeld's": "Schoenfeld D (1981). The asymptotic properties of nonparametric tests for comparing "
    "survival distributions. Biometrika 68, 316–319.",
    "Tian, Zhao and Wei": "Tian L, Zhao L, Wei LJ (2014). Predicting the restricted mean event time with the "
    "subject's baseline covariates in survival analysis. Biostatistics 15, 222–233.",
    r"\(REML\)": "Viechtbauer W (2005). Bias and efficiency of meta-analytic variance estimators in the "
    "random-effects model. Journal of Educational and Behavioral Statistics 30, 261–293.",
}


def cited_in(methods: str) -> list[str]:
    """The references of a methods paragraph, in alphabetical order."""
    return sorted(source for words, source in _SOURCES.items() if re.search(words, methods))
