import pytest

import fastca


@pytest.mark.filterwarnings("ignore::fastca.FastcaWarning")
def test_every_result_shows_a_table_in_which_text_stays_text(wg93):
    data = wg93.assign(sex=wg93["sex"].astype(int).map({1: "<b>$5", 2: "to $10"}))
    fit = fastca.mca(data, columns=list("ABCD"), supplementary="sex")
    boot, table = fastca.bootstrap(fit, 30, seed=1), fastca.ca(fastca.Cross(data, "A", "B"))
    labelled = [fit, fit.columns, boot, boot.ellipses(), boot.hulls(), boot.estimate("mass"), fit.groups("sex")]
    labelled.append(fastca.compare(fit, "sex", 10, seed=1))
    others = [fastca.typology(fit, 3), fastca.permutation_test(fit, 5, seed=1), boot.test("sex")]
    others += [fastca.chi_square_test(table), fastca.rao_scott_test(table)]
    others.append(fastca.count_groups(fit, scheme="groups", n_groups=20, seed=1))
    labelled += [fit.promax(), boot.covering_ellipses()]
    for result in labelled + others:
        html = result._repr_html_()
        assert "<table" in html and "<b>" not in html and "mathjax_ignore" in html
    assert all("&lt;b&gt;$5" in result._repr_html_() for result in labelled)
