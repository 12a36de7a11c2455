"""Codes of the distribution families. A kernel takes a code and four parameters (a, b, c, d); unused ones are 0."""

FIXED = 0  # value
NORMAL = 1  # mean, sd
LOG_NORMAL = 2  # mean and sd of ln x
PEARSON3 = 3  # mean, sd, skew
LOG_PEARSON3 = 4  # mean, sd and skew of ln x
EXPONENTIAL = 5  # loc, scale
GUMBEL = 6  # loc, scale
LOGISTIC = 7  # loc, scale
GEV = 8  # loc, scale, shape
GEN_LOGISTIC = 9  # loc, scale, shape
GEN_NORMAL = 10  # loc, scale, shape
GEN_PARETO = 11  # loc, scale, shape
KAPPA4 = 12  # loc, scale, shape, h
GAMMA = 13  # scale, shape
WEIBULL = 14  # scale, shape
UNIFORM = 15  # min, max
TRIANGULAR = 16  # min, max, mode
BETA = 17  # min, max, alpha, beta; a PERT is a beta with alpha + beta = 6
PROBIT_BETA = 18  # as BETA, for the normal score of x
TRUNCATED_NORMAL = 19  # min, max, mean, sd
