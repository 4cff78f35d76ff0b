"""Van Blaricum and Mittra, Interaction Note 301 (1975): Tables 3.1, 4.1, 4.2, 5.4 and 5.7."""

import numpy as np

from benchmarks.papers import matched, print_table, written
from pmsi_server.estimation import fit

DOUBLE_POLES = np.array([0, 0, -3 + 4j, -1 + 6j])
DOUBLE_RESIDUES = np.array([3, 7, 3 * np.exp(-1j * np.pi / 6), 2 * np.exp(1j * np.pi / 3)])
TABLE_3_1 = [
    (0.00028, 3.7758 - 0.5906j),
    (0.00028, 6.8978 + 0.0575j),
    (-3.0040 + 4.0011j, 3.8069 + 0.1919j),
    (-1.0004 + 6.0009j, 1.1117 + 1.4987j),
]

POLES = np.array([-0.082 + 0.926j, -0.147 + 2.874j, -0.188 + 4.835j, -0.22 + 6.8j, -0.247 + 8.767j, -0.27 + 10.733j])
INTERVAL = 0.2
AMPLITUDES = {"5.4": np.ones(6), "5.7": 0.5 ** np.arange(6)}
TABLE_4_1_NOISY = np.array(
    [-0.4953 + 2.0169j, -0.5029 + 0.8858j, -0.4834 + 1.3269j, -0.3817 + 3.51j, -0.2915 + 10.7418j, -0.4918]
)
TABLE_4_2_NOISY = np.array(
    [-0.0964 + 0.9319j, -0.1805 + 2.8705j, -0.193 + 4.8085j, -0.2103 + 6.8001j, -0.2485 + 8.7701j, -0.2706 + 10.7334j]
)
# By table and noise: the paper's S/N in dB, and the real and imaginary parts of its mean poles over 20 trials.
MEANS = {
    ("5.4", 0.01): (27.4, [1245, 1238, 1467, 1943, 2592, 2722], [9550, 27886, 47921, 68140, 87725, 107302]),
    ("5.4", 0.008): (29.4, [734, 1612, 1625, 2019, 2555, 2717], [9214, 28557, 48044, 68110, 87712, 107311]),
    ("5.4", 0.005): (33.4, [774, 1479, 1785, 2122, 2512, 2710], [9225, 28702, 48233, 68064, 87692, 107321]),
    ("5.4", 0.003): (37.9, [799, 1455, 1836, 2170, 2492, 2706], [9238, 28724, 48315, 68037, 87681, 107326]),
    ("5.4", 0.001): (47.4, [815, 1456, 1868, 2197, 2476, 2702], [9252, 28735, 48350, 68012, 87673, 107329]),
    ("5.7", 0.002): (39.7, [809, 1493, 3629, 1483, 3109, 2315], [9220, 28675, 49708, 67206, 86936, 106593]),
    ("5.7", 0.001): (45.7, [814, 1452, 1793, 2036, 2823, 2700], [9251, 28726, 48293, 68173, 87688, 107108]),
    ("5.7", 0.0005): (51.7, [817, 1459, 1848, 2159, 2565, 2719], [9256, 28734, 48342, 68065, 87686, 107271]),
}
# Table 5.7's standard deviations of the real and imaginary parts.
SPREADS = {
    0.002: np.hypot([0.0113, 0.1034, 0.8509, 0.1, 0.4254, 0.0834], [0.031, 0.0382, 0.7797, 0.4604, 0.386, 0.2846]),
    0.001: np.hypot([0.0054, 0.0415, 0.06, 0.0371, 0.1871, 0.047], [0.012, 0.012, 0.0585, 0.1237, 0.0632, 0.1225]),
    0.0005: np.hypot([0.0026, 0.02, 0.03, 0.0175, 0.0785, 0.0231], [0.0057, 0.0055, 0.0283, 0.0616, 0.0211, 0.0535]),
}


def double_pole_record(length=40):
    t = 0.1 * np.arange(length)
    waves = 6 * np.exp(-3 * t) * np.cos(4 * t - np.pi / 6) + 4 * np.exp(-t) * np.cos(6 * t + np.pi / 3)
    return t, 3 + 7 * t + waves


def double_pole(**options):
    """The poles of the upper half plane, their residues and their powers."""
    model = fit(*double_pole_record(), **options)
    upper = model.poles.imag > -1e-3
    return model.poles[upper], model.residues[upper], model.powers[upper]


def six_pairs(rows, *, noise=0.0, seed=0, table="5.4"):
    """Damped sines, which give the paper's S/N figures. `rows` is its gamma."""
    t = INTERVAL * np.arange(rows + 13)
    signal = (np.exp(np.outer(t, POLES)) @ AMPLITUDES[table]).imag
    return t, signal + noise * np.random.default_rng(seed).standard_normal(len(t))


def percent_error(poles):
    """The worst pole's distance over its size."""
    return 100 * np.max(np.abs(matched(poles, POLES) - POLES) / np.abs(POLES))


def median_error(noise, trials, **options):
    return np.median([percent_error(fit(*six_pairs(100, noise=noise, seed=s), **options).poles) for s in range(trials)])


def papers_means(table, noise):
    _, damping, frequency = MEANS[table, noise]
    return (1j * np.array(frequency) - damping) / 1e4


def trial_poles(table, noise, trials, **options):
    records = (six_pairs(200, noise=noise, seed=seed, table=table) for seed in range(trials))
    return np.array([matched(fit(*record, **options).poles, POLES) for record in records])


def cramer_rao(table, noise):
    """The least variance of each pole, from the Fisher information of all 24 real parameters."""
    t = six_pairs(200)[0][:, None]
    modes = np.exp(t * POLES) * AMPLITUDES[table]
    slopes = np.hstack([(t * modes).imag, (t * modes).real, modes.imag, modes.real])
    variances = noise**2 * np.diag(np.linalg.inv(slopes.T @ slopes))
    return variances[:6] + variances[6:12]


def over_bound(found, table, noise):
    """Each pole's mean square error over its Cramer-Rao bound."""
    return np.mean(np.abs(found - POLES) ** 2, axis=0) / cramer_rao(table, noise)


def report(trials=400):
    poles, residues, _ = double_pole()
    rows = [
        [written(value) for value in (DOUBLE_POLES[k], paper[0], poles[k], DOUBLE_RESIDUES[k], paper[1], residues[k])]
        for k, paper in enumerate(TABLE_3_1)
    ]
    print_table("Table 3.1", ["Pole", "Paper", "pmsi", "Residue", "Paper", "pmsi"], rows)
    print(f"\nlargest error {np.abs(np.r_[poles - DOUBLE_POLES, residues - DOUBLE_RESIDUES]).max():.0e}")

    rows = []
    for label, method, rule, paper in [
        ("4.1", "prony", "householder", f"{percent_error(TABLE_4_1_NOISY):.0f} %"),
        ("4.2", "eigenvector", "noise-eigenvalue", f"{percent_error(TABLE_4_2_NOISY):.1f} %"),
        ("", "refined-pencil", "best-fit", ""),
    ]:
        clean = fit(*six_pairs(100), method=method, order=rule).poles
        orders = [len(fit(*six_pairs(100, noise=0.005, seed=s), method=method, order=rule).poles) for s in range(100)]
        error = median_error(0.005, 100, method=method, order=12)
        exact = f"{np.abs(matched(clean, POLES) - POLES).max():.0e}"
        rows.append(
            [
                label,
                f"`{method}`, `{rule}`",
                len(clean),
                exact,
                f"{orders.count(12)} %",
                paper,
                f"{float(f'{error:.2g}'):g} %",
            ]
        )
    header = ["Table", "Method and rule", "Order", "Error", "Order 12 in noise", "Paper's error", "pmsi's error"]
    print_table("Tables 4.1 and 4.2", header, rows)

    rows = []
    for (table, noise), (decibels, _, _) in MEANS.items():
        found = trial_poles(table, noise, trials)
        same = trial_poles(table, noise, 20, method="eigenvector", order=12)
        means = (papers_means(table, noise), same.mean(axis=0), found[:20].mean(axis=0))
        spreads = f"{SPREADS[noise].max():.2g}" if table == "5.7" else "", f"{found.std(axis=0).max():.2g}"
        errors = [f"{percent_error(mean):.2g} %" for mean in means]
        rows.append([table, noise, decibels, *errors, *spreads, f"{over_bound(found, table, noise).max():.2f}"])
    header = ["Table", "Noise", "S/N, dB", "Paper", "`eigenvector`", "Default", "Paper's spread", "Default's spread"]
    print_table("Tables 5.4 and 5.7", [*header, "Variance / bound"], rows)
