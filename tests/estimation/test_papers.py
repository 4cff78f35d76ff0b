"""The papers' own figures. benchmarks/papers prints them, with more trials."""

import numpy as np
import pytest

from benchmarks.papers import extrapolation, resonances, sweeps, thesis
from pmsi_server.estimation import fit


@pytest.mark.parametrize("options", [{}, {"method": "prony", "order": 6}, {"method": "tls-pencil", "order": 6}])
def test_table_3_1_has_its_double_pole_and_the_right_residues(options):
    poles, residues, powers = resonances.double_pole(**options)
    assert powers.tolist() == [0, 1, 0, 0]
    np.testing.assert_allclose(poles, resonances.DOUBLE_POLES, atol=1e-7)
    np.testing.assert_allclose(residues, [3, 7, 2.598 - 1.5j, 1 + 1.732j], atol=1e-3)


def test_the_six_pairs_have_the_papers_signal_to_noise_ratios():
    for (table, noise), (decibels, _, _) in resonances.MEANS.items():
        signal = resonances.six_pairs(200, table=table)[1]
        assert 20 * np.log10(np.abs(signal).mean() / noise) == pytest.approx(decibels, abs=0.1)


@pytest.mark.parametrize(("method", "rule"), [("prony", "householder"), ("eigenvector", "noise-eigenvalue")])
def test_tables_4_1_and_4_2_without_noise(method, rule):
    poles = fit(*resonances.six_pairs(100), method=method, order=rule).poles
    np.testing.assert_allclose(poles[::2], resonances.POLES, atol=1e-9)


def test_tables_4_1_and_4_2_in_noise():
    papers = resonances.percent_error(resonances.TABLE_4_2_NOISY)
    assert len(fit(*resonances.six_pairs(100, noise=0.005), method="prony", order="householder").poles) > 12
    assert resonances.median_error(0.005, 15, method="prony", order=12) > 30
    assert resonances.median_error(0.005, 15, method="eigenvector", order=12) < 10
    assert resonances.median_error(0.005, 15) < papers / 10


@pytest.mark.parametrize(("table", "noise"), resonances.MEANS)
def test_the_default_method_beats_tables_5_4_and_5_7_and_nears_the_bound(table, noise):
    found = resonances.trial_poles(table, noise, 20)
    papers = np.abs(resonances.papers_means(table, noise) - resonances.POLES)
    assert np.all(np.abs(found.mean(axis=0) - resonances.POLES) < papers)
    assert np.all(found.std(axis=0) < (resonances.SPREADS[noise] if table == "5.7" else np.inf))
    assert np.all((resonances.over_bound(found, table, noise) > 0.5) & (resonances.over_bound(found, table, noise) < 2))


def test_section_3_3_3_ranks_the_pencil_first_unless_the_damping_is_strong():
    def distances(poles, decibels):
        return [thesis.error_distance(method, poles, decibels) for method in thesis.METHODS]

    forward, backward, pencil = distances([thesis.pole(0.05, 0.025)], 15)
    assert pencil < min(forward, backward) / 5
    assert np.all(np.array([forward, backward, pencil]) < thesis.TABLE_3_3[15])
    damped = distances([thesis.pole(0.5, 0.025)], 38)
    assert max(damped) < min(1e-4, 3 * min(damped))
    forward, backward, pencil = distances(thesis.close_pair(0.25, 0.04), 100)
    assert pencil < min(forward, backward) / 10
    assert min(distances(thesis.close_pair(0.8, 0.01), 100)) > 0.1


def test_section_3_4_finds_the_order_20_db_sooner_by_svd_than_by_root_matching():
    def share(rule, decibels):
        return np.mean(thesis.orders_found(rule, thesis.eight_poles(), decibels, 10) == 8)

    assert share("energy:45", 50) == 1
    assert share("root-matching", 50) == 0
    assert share("root-matching", 70) > 0.5
    assert share("root-matching", 80) == 1
    assert thesis.orders_found("root-matching", thesis.two_tones(), 150, 1, 300).tolist() == [4]


def test_a_threshold_above_the_signal_to_noise_ratio_drives_the_order_to_its_limit():
    pair = [thesis.pole(0.05, 0.1), thesis.pole(0.05, 0.2)]
    assert [thesis.orders_found("energy:100", pair, level, 1, 50)[0] for level in (20, 120)] == [25, 2]


@pytest.mark.parametrize("name", extrapolation.EXAMPLES)
@pytest.mark.parametrize("options", [{}, {"method": "tls-pencil", "order": "digits:4"}])
def test_each_scatterer_is_recovered_from_the_papers_samples(name, options):
    example = extrapolation.EXAMPLES[name]
    order, error, later = extrapolation.recovery(example, **options)
    assert order == 2 * len(example.poles)
    assert max(error, later) < 1e-9


@pytest.mark.parametrize("method", ["state-space", "refined-pencil"])
def test_the_slab_gives_table_1_and_its_permittivity(method):
    locations, sizes, ranges, permittivity = sweeps.slab_table(method=method, order=10)
    papers = np.array(sweeps.TABLE_1).T
    np.testing.assert_allclose(locations, papers[0], atol=1e-4)
    np.testing.assert_allclose(sizes, papers[1].real, atol=1e-6)
    np.testing.assert_allclose(ranges, papers[2].real, atol=5e-5)
    assert permittivity == pytest.approx(5 - 0.01j, abs=1e-6)


def test_the_spheres_creeping_wave_is_found_without_noise_and_at_20_db():
    field, options = sweeps.sphere(), {"method": "state-space", "order": 10}
    place, gated = sweeps.creeping_wave(field, **options)
    wave = sweeps.without_specular(field)
    # The wave creeps a little slower than light, so it lies just behind the ray's 0.455 m.
    assert 0.455 < place < 0.46
    assert np.linalg.norm(gated - wave) < 0.005 * np.linalg.norm(wave)
    places = [sweeps.creeping_wave(sweeps.in_noise(field, seed), **options)[0] for seed in range(4)]
    np.testing.assert_allclose(places, 0.455, atol=0.01)
