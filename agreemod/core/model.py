"""The model classes that analyses build on, one for each shape of input."""

import functools
import inspect
from typing import TYPE_CHECKING, Any, ClassVar, Self

from .arrays import describe_arrays
from .errors import NotFittedError
from .formula import parse_formula
from .reading import Needs, read_sample
from .results import Results
from .sample import Sample

_FORMULA_INPUTS = """\
formula : str
    What to compare, such as ``"a - b"``. It is Python code, so it must come
    from someone you trust.
data : DataFrame, pyarrow.Table or dict of arrays
    pandas or polars. It is never modified.
pair : (str, str), optional
    The columns behind ``diff`` and ``mean`` in the formula.
subset : array_like, optional
    The rows to use: True or False for each row, or index labels.
engine : {"formulaic", "patsy"}
    The library whose transforms the formula uses."""
_MISSING = """\
missing : {"drop", "raise"}
    Whether a row with a missing value is left out and counted, or is an error."""


class Model:
    """A validated sample, ready to `fit`.

    A subclass's docstring has a line "{inputs}". The class shows its array inputs there,
    and its `from_formula` shows the formula inputs.
    """

    _needs: ClassVar[Needs]
    _array_inputs: ClassVar[str]
    _sample: Sample
    # statsmodels' summary_col labels a result's rows with these, so Results.model fills them in.
    exog_names: list[str] | None = None

    def __init_subclass__(cls) -> None:
        doc = inspect.cleandoc(cls.__doc__ or "")
        if "{inputs}" not in doc:
            return
        inherited = inspect.getattr_static(cls, "from_formula").__func__

        @functools.wraps(inherited)
        def from_formula(cls: type, /, *args: Any, **kwargs: Any) -> Any:
            return inherited(cls, *args, **kwargs)

        from_formula.__doc__ = doc.replace("{inputs}", f"{_FORMULA_INPUTS}\n{_MISSING}")
        cls.from_formula = classmethod(from_formula)  # type: ignore[attr-defined]
        cls.__doc__ = doc.replace("{inputs}", f"{cls._array_inputs}\n{_MISSING}")

    @classmethod
    def _on(cls, sample: Sample) -> Self:
        model = cls.__new__(cls)
        model._accept(sample)
        return model

    def _accept(self, sample: Sample) -> None:
        """Take the sample. An analysis with further demands on it checks them here."""
        self._sample = sample

    @property
    def endog_names(self) -> str:
        """What is compared, such as ``"a - b"``."""
        return self._sample.label

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.endog_names}, {self._sample.n} rows; not fitted>"

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if not name.startswith("_") and (hasattr(Results, name) or name == "predict"):
                raise NotFittedError(
                    f"{name!r} belongs to the results, and this model has not been fitted. "
                    f"Call fit() first: model.fit().{name}"
                )
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")


class PairModel(Model):
    """An analysis of paired measurements, with no model options of its own."""

    _array_inputs = """\
first, second : array_like
    The paired measurements. Without `second`, `first` holds the differences."""

    def __init__(self, first: Any, second: Any = None, *, missing: str = "drop") -> None:
        self._accept(read_sample(self._needs, *describe_arrays([first, second]), missing=missing))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        pair: tuple[str, str] | None = None,
        subset: Any = None,
        missing: str = "drop",
        engine: str = "formulaic",
    ) -> Self:
        common = {"pair": pair, "subset": subset, "missing": missing, "engine": engine}
        return cls._on(read_sample(cls._needs, parse_formula(formula), data, **common))


class MethodsModel(PairModel):
    """An analysis of two or more methods."""

    _array_inputs = """\
*methods : array_like
    Two or more methods' measurements of the same subjects."""

    def __init__(self, *methods: Any, missing: str = "drop") -> None:
        self._accept(read_sample(self._needs, *describe_arrays(methods), missing=missing))


class CovariateModel(Model):
    """An analysis of the differences by splitting variables."""

    _array_inputs = """\
first, second : array_like
    The paired measurements. Without `second`, `first` holds the differences.
covariates : DataFrame, dict of arrays or array_like
    The splitting variables."""

    def __init__(
        self,
        first: Any,
        second: Any = None,
        covariates: Any = None,
        *,
        scale: str = "difference",
        weights: Any = None,
        subject: Any = None,
        missing: str = "drop",
    ) -> None:
        formula, data = describe_arrays([first, second], covariates)
        options = {"scale": scale, "weights": weights, "subject": subject, "missing": missing}
        self._accept(read_sample(self._needs, formula, data, **options))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        scale: str = "difference",
        weights: Any = None,
        subject: Any = None,
        pair: tuple[str, str] | None = None,
        subset: Any = None,
        missing: str = "drop",
        engine: str = "formulaic",
    ) -> Self:
        common = {"pair": pair, "subset": subset, "missing": missing, "engine": engine}
        options = {"scale": scale, "weights": weights, "subject": subject}
        return cls._on(read_sample(cls._needs, parse_formula(formula), data, **common, **options))
