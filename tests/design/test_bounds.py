import pytest

import pymrct as mrct


def test_the_stated_size_attains_the_bound():
    found = mrct.consistency_bound(0.25, 0.1, omega=2, fractions=0.5, power=0.9)
    assert (found.regional_control, found.n_control) == (1055, (2110,))
    # At the bound the other regions' weights sum to the first's, as they do for two equal regions.
    endpoint = mrct.Normal(0.25, sd=1)
    plan = mrct.design_random_effects(endpoint, [0.5, 0.5], tau=0.1, power=0.9)
    assert plan.n_control == 2110
    assert plan.consistency["Region 1"] == pytest.approx(found.bound, abs=1e-12)
    assert found.to_frame()["n_control"].tolist() == [2110]
    assert "1055 control patients" in repr(found)


def test_an_unattainable_bound_has_no_sizes():
    found = mrct.consistency_bound(0.25, 0.15, omega=2, fractions={"Japan": 0.1}, power=0.9)
    assert (found.attainable, found.regional_control, found.to_dict()["n_control"]) == (False, None, [None])
    assert "approached" in repr(found)


def test_sizes_need_a_variance():
    with pytest.raises(mrct.InputError, match="Give omega"):
        mrct.consistency_bound(0.25, 0.1, fractions=[0.1])


def test_equal_allocation_needs_two_regions():
    with pytest.raises(mrct.InputError, match="regions must be a whole number of at least 2"):
        mrct.equal_allocation_consistency(0.25, 0.1, regions=1)
