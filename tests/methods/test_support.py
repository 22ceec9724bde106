from itertools import combinations
from pathlib import Path

import pytest
import support
from problems import close


@pytest.mark.parametrize("feature", support.FEATURES)
@pytest.mark.slow
def test_each_method_refuses_or_agrees_with_the_others_and_the_docs_say_which(feature):
    found = list(support.answers(feature))
    for letter, results in found:
        for one, other in combinations(results.values(), 2):
            assert close(one, other), (letter, one, other)
    assert support.row(feature, found) in (Path(__file__).parents[2] / "docs/methods.md").read_text(encoding="utf-8")
