import re

import numpy as np

from measval import Measured, conformance


def shown(thing):
    return " ".join(re.sub("<[^>]*>", " ", thing._repr_html_()).split())


def test_a_scalar_is_one_line_with_its_name_as_text():
    x = Measured(10, "m", bias=0.3, precision=0.2, name="<x>", description="Span")
    assert shown(x) == "&lt;x&gt; = 10.00 ± 0.50 m Span (rss model; B 0.30, S 0.20, dof ∞)"
    assert shown(Measured(2.5, "m")) == "2.5 m"


def test_a_long_array_is_a_table_of_its_ends():
    text = shown(Measured(np.arange(100_000.0), "V", bias=(-1, 2)))
    assert "99999 99999.0 +2.0/-1.0 -1.00 +2.00 0 ∞" in text
    assert "first and last 5 of 100,000" in text


def test_arrays_of_any_shape_show():
    assert "1, 0 3.0 ± 1.0" in shown(Measured([[1, 2], [3, np.nan]], bias=1))
    assert shown(Measured([], "m")) == "[] m"


def test_a_verdict_leads_its_sentence():
    result = conformance(Measured(1, "m", bias=0.1, name="<b>"), upper=2)
    assert "<b>Pass</b> at 95 % confidence: &lt;b&gt; =" in result._repr_html_()
