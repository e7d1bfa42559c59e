"""Compare text with a stored copy that was read and found true.

These tests guard the wording and the layout. The figures have independent tests elsewhere. After
a deliberate change, run with APPROVE=1, and read the difference before you commit it.
"""

import os
import re
from pathlib import Path

import numpy as np
from matplotlib.collections import PathCollection

import agreemod as am

FOLDER = Path(__file__).parent
NUMBER = re.compile(r"(-?\d+\.?\d*(?:e[-+]?\d+)?)")


def assert_approved(kind, name, text, rtol=None):
    """With `rtol`, numbers may differ by that much, as long ones do between machines.

    The model rates of trending are integrated in single precision, so they differ between
    processors by the error of that integration, which for a resample is several thousandths.
    """
    path = FOLDER / kind / f"{re.sub(r'[^A-Za-z0-9]+', '_', name)}.txt"
    text = text.replace(am.__version__, "X.Y.Z").rstrip() + "\n"
    if os.environ.get("APPROVE"):
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
    stored = path.read_text(encoding="utf-8")
    is_integrated = "trending" in name or "concordance" in name
    if rtol is None and not is_integrated:
        assert text == stored
        return
    ours, theirs = (NUMBER.split(" ".join(each.split())) for each in (text, stored))
    assert ours[::2] == theirs[::2]
    numbers = np.array([ours[1::2], theirs[1::2]], dtype=float)
    np.testing.assert_allclose(*numbers, rtol or 0, 0.01 if is_integrated else 1e-9)


def extent(values):
    """How many points there are, and their least, mean and greatest x and y."""
    values = np.asarray(values, dtype=float).reshape(-1, 2)
    values = values[np.isfinite(values).all(axis=1)]
    figures = [f(values, axis=0) for f in (np.min, np.mean, np.max)] if len(values) else []
    return " ".join([str(len(values)), *(f"{round(v, 9):z.4g}" for v in np.ravel(figures))])


def drawn(figure):
    lines = ["size {:.1f} by {:.1f}".format(*figure.get_size_inches())]
    for ax in figure.axes:
        legend = ax.get_legend()
        words = [
            ax.get_title() or ax.get_title("left"),
            ax.get_xlabel(),
            ax.get_ylabel(),
            ax.get_xscale(),
            ax.get_yscale(),
        ]
        words += (
            [each.get_text() for each in [legend.get_title(), *legend.get_texts()]]
            if legend
            else []
        )
        lines.append(f"axes {words} {extent(np.c_[ax.get_xlim(), ax.get_ylim()])}")
        lines += [f"  line {each.get_linestyle()} {extent(each.get_xydata())}" for each in ax.lines]
        lines += [
            f"  text {each.get_text()!r} {extent(getattr(each, 'xy', each.get_position()))}"
            for each in ax.texts
        ]
        for each in ax.collections:
            paths = [path.vertices for path in each.get_paths()]
            values = each.get_offsets() if isinstance(each, PathCollection) else np.vstack(paths)
            lines.append(f"  marks {extent(values)}")
        for each in ax.patches:
            lines.append(
                f"  patch {extent(each.get_patch_transform().transform(each.get_path().vertices))}"
            )
    return "\n".join(lines)
