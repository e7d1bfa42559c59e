"""What an editor sees. mypy checks this file and examples/; nothing here is run."""

from typing import assert_type

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import agreemod as am


def real_types(data: pd.DataFrame) -> None:
    assert_type(am.coat("a - b ~ age", data), am.AgreementTree)
    tree = am.coat("a - b ~ age", data, subject="id").fit()
    assert_type(tree.nodes, pd.DataFrame)
    assert_type(tree.plot(), Figure)
    assert_type(tree.node(1).plot(), Axes)
    assert_type(am.ccc("a - b", {"a": [1.0], "b": [2.0]}).fit().cautions, dict[str, str])
    am.pitman_morgan("a - b", data, subject="id")  # type: ignore[call-arg]
    am.bland_altman("a - b", "study.csv")  # type: ignore[arg-type]
