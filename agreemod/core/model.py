"""The model classes that analyses build on, one for each shape of input."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Self

from numpy.typing import ArrayLike

from ..errors import AgreemodError, NotFittedError, suggestion
from ..inputs.arrays import describe_arrays
from ..inputs.formulas.formula import Formula, parse_formula
from ..inputs.frames import ColumnOrArray, Data
from ..inputs.reading import Needs, read_sample
from ..inputs.sample import Sample
from .results import Results


def _naming_its_options(function: Callable[..., Any], label: str) -> Callable[..., Any]:
    """Python's own TypeError would name a class that users never see, and list no option."""
    parameters = list(inspect.signature(function).parameters.values())
    known = {each.name for each in parameters if each.kind is not each.VAR_POSITIONAL}
    options = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]

    @functools.wraps(function)
    def checked(*args: Any, **kwargs: Any) -> Any:
        if not known.issuperset(kwargs):
            name = next(name for name in kwargs if name not in known)
            offer = f"Its options are {', '.join(options)}." if options else "It takes none."
            raise TypeError(f"{label} has no option {name!r}.{suggestion(name, options)} {offer}")
        return function(*args, **kwargs)

    return checked


class Model:
    """A validated sample, ready to `fit`.

    Each analysis writes out its own `from_formula`, so that an editor can show its options.
    """

    _needs: ClassVar[Needs]
    _sample: Sample
    # statsmodels' summary_col labels a result's rows with these, so Results.model fills them in.
    exog_names: list[str] | None = None

    def __init_subclass__(cls) -> None:
        if "_needs" not in vars(cls):
            return
        name = cls._needs.analysis
        labels = {"from_formula": name, "fit": f"{name}(...).fit", "__init__": cls.__name__}
        for method, label in labels.items():
            found = inspect.getattr_static(cls, method)
            checked = _naming_its_options(getattr(found, "__func__", found), label)
            setattr(cls, method, classmethod(checked) if method == "from_formula" else checked)

    @classmethod
    def _from_formula(cls, formula: str | Formula, data: Data, /, **options: Any) -> Self:
        model = cls.__new__(cls)
        model._read(parse_formula(formula), data, **options)
        return model

    def _read(self, formula: Formula, data: Data, /, **options: Any) -> None:
        self._accept(read_sample(self._needs, formula, data, **options))

    def _accept(self, sample: Sample) -> None:
        """Take the sample. An analysis with further demands on it checks them here."""
        self._sample = sample

    @property
    def sample(self) -> Sample:
        """The validated rows, to pass to another model's `from_sample`. Its members are private."""
        return self._sample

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
    """An analysis of the measurements alone, without covariates."""

    def __init__(
        self, first: ArrayLike, second: ArrayLike | None = None, *, missing: str = "drop"
    ) -> None:
        self._read(*describe_arrays([first, second]), missing=missing)

    @classmethod
    def from_sample(cls, sample: Sample) -> Self:
        """Analyse exactly the rows that another model uses, with their weights.

        Parameters
        ----------
        sample
            The other model's ``sample``.

        Returns
        -------
        Model

        Examples
        --------
        >>> import agreemod as am
        >>> limits = am.bland_altman("wright1 - mini1", am.datasets.load_pefr())
        >>> am.CCC.from_sample(limits.sample).fit().nobs
        17
        """
        if not isinstance(sample, Sample):
            raise AgreemodError(f"Pass another model's sample; got {type(sample).__name__}.")
        cls._needs.check(sample)
        model = cls.__new__(cls)
        model._accept(sample)
        return model


class CovariateModel(Model):
    """An analysis of the differences by splitting variables."""

    def __init__(
        self,
        first: ArrayLike,
        second: ArrayLike | None = None,
        covariates: Data | ArrayLike | None = None,
        *,
        scale: str = "difference",
        weights: ColumnOrArray | None = None,
        subject: ColumnOrArray | None = None,
        replicates: str = "paired",
        missing: str = "drop",
    ) -> None:
        design = {"scale": scale, "weights": weights, "subject": subject, "replicates": replicates}
        self._read(*describe_arrays([first, second], covariates), **design, missing=missing)
