"""The figures printed in Boudabsa and Filipović (2022). Errors are in percent."""

# The errors of V0, V1 and VT; then those of VaR long and short, and of ES long and short.
LATER = {
    ("min-put", "xgboost"): (0.1701, 1.525, 5.814, -9.658, -6.912, -10.23, -7.434),
    ("min-put", "forest"): (0.2933, 2.300, 6.811, -25.69, -20.57, -26.41, -21.07),
    ("min-put", "kernel"): (0.1942, 1.827, 10.05, 0.9695, 3.158, 1.261, 4.769),
    ("brc", "xgboost"): (0.05519, 0.3530, 6.276, 2.533, -42.85, 3.940, -43.79),
    ("brc", "forest"): (0.2008, 0.5276, 6.660, -3.510, -75.87, 16.93, -76.33),
    ("brc", "kernel"): (0.02198, 0.2506, 5.745, 0.1893, -13.91, -0.5269, -14.40),
    ("max-call", "xgboost"): (0.08016, 2.217, 9.923, -7.103, -4.140, -7.808, -4.507),
    ("max-call", "forest"): (0.3845, 3.155, 9.868, -23.87, -20.51, -24.67, -21.31),
    ("max-call", "kernel"): (0.1031, 2.315, 11.65, 0.07143, -3.582, -0.3460, -3.588),
}
# The same for regress-now, which has V1 alone.
NOW = {
    ("min-put", "xgboost"): (None, 9.539, None, 50.94, 48.21, 49.75, 47.22),
    ("min-put", "forest"): (None, 6.487, None, 21.38, 23.30, 20.46, 23.68),
    ("min-put", "kernel"): (None, 1.946, None, 1.697, -9.184, 1.775, -8.546),
    ("brc", "xgboost"): (None, 1.492, None, 123.3, 141.8, 113.5, 151.1),
    ("brc", "forest"): (None, 1.499, None, 197.6, 24.91, 203.1, 22.27),
    ("brc", "kernel"): (None, 0.2806, None, -16.81, -7.342, -18.58, -8.271),
    ("max-call", "xgboost"): (None, 14.24, None, 50.97, 57.89, 50.12, 55.32),
    ("max-call", "forest"): (None, 9.863, None, 21.88, 40.00, 20.90, 42.63),
    ("max-call", "kernel"): (None, 2.606, None, 5.357, 1.237, 5.329, 0.8112),
}
# The validation error, the boxes, and the seconds to train and to evaluate V1.
COSTS = {
    ("min-put", "xgboost"): (5.856, 88_127, 2, 413),
    ("min-put", "forest"): (6.917, 494_118, 1, 1_629),
    ("brc", "xgboost"): (6.284, 189_864, 8, 10_947),
    ("brc", "forest"): (6.884, 187_710, 12, 13_472),
    ("max-call", "xgboost"): (9.753, 66_225, 2, 353),
    ("max-call", "forest"): (10.39, 489_747, 1, 1_644),
}
# The Bermudan put: a bound on the errors at all dates, and the law of the stopping time from t = 1.
# The third entry of XGBoost's regress-now row is printed as 0.004043, which breaks the row's sum.
BERMUDAN = {
    ("xgboost", False): (0.6, (0.00009, 0.00037, 0.00036, 0.00064, 0.00030, 0.00104, 0.99720)),
    ("forest", False): (0.2, (0.00026, 0.00308, 0.00197, 0.00693, 0.00097, 0.00534, 0.98145)),
    ("xgboost", True): (11, (0.00235, 0.00803, 0.04043, 0.05611, 0.07934, 0.12134, 0.69240)),
    ("forest", True): (10, (0.00320, 0.0077, 0.03035, 0.05756, 0.06859, 0.27567, 0.56386)),
}
