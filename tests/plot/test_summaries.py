from xml.etree import ElementTree

import pytest

import continuation as ct
from continuation.report.summary.points import rounded


def text_of(result):
    return " ".join(ElementTree.fromstring(result._repr_html_().replace("<br>", "<br/>")).itertext())


def test_print_gives_the_summary_and_repr_one_line(bautin):
    assert all(words in str(bautin) for words in ("subcritical Hopf", "fold of cycles", "bistable", "proved complete"))
    assert "\n" not in repr(bautin)


def test_notebook_tables(bautin):
    (hopf,) = bautin.find("hopf")
    assert "bistable" in text_of(bautin)
    assert "fold of cycles" in text_of(bautin.branches[-1])
    assert "subcritical Hopf" in text_of(hopf) and "6.283185" in text_of(hopf)
    assert "g*x - y" in text_of(bautin.model)


def test_planes_and_curves_have_tables(bautin_plane):
    assert all("generalized Hopf" in text for text in (str(bautin_plane), text_of(bautin_plane)))
    assert "edge of the rectangle" in text_of(bautin_plane.curves[0])


def test_text_stays_text_in_a_notebook():
    model = ct.Model({"x": "where(x<1, 1, -1)"}, description="<img src=x> & co")
    assert "<img src=x> & co" in text_of(model) and "x<1" in text_of(model)


def test_a_large_model_has_a_short_table():
    model = ct.Model({f"x{k}": f"-x{k}" for k in range(500)})
    assert "the first 30 of 500" in text_of(model) and "x31" not in text_of(model)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1 / 3, 1e-15, "0.3333333333"),
        (1 / 3, 2e-4, "0.33333"),
        (3e-17, 1e-15, "0"),
        (3e-15, 8e-15, "0"),
        (2e9, 0, "2000000000"),
    ],
)
def test_digits_stop_at_the_error(value, error, text):
    assert rounded(value, error) == text
