from xml.etree import ElementTree

import pytest

from slabwise.estimators.registry import METHODS, with_defaults

NAME = "<script>alert('$x$ & y')</script>"


@pytest.mark.parametrize("method", METHODS)
def test_a_notebook_shows_a_table_whose_names_stay_text(frame, method):
    X, y = frame
    X = X.rename(columns={"gene0": NAME}).assign(**{"<b>constant": 1.0})
    model = with_defaults(METHODS[method](), random_state=0)
    result = model.fit(X, y, X.pop("gene9").rename("<i>age")).result_
    page = ElementTree.fromstring(result._repr_html_())
    assert {row[0].text for row in page.findall("table/tbody/tr")} == {NAME, "gene1", "gene2"}
    assert not {"script", "b", "i"} & {element.tag for element in page.iter()}
    assert all(name in "".join(page.itertext()) for name in ("<b>constant", "<i>age"))
