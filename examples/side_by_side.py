"""One table of several results: the same analysis in each subgroup."""

from statsmodels.iolib.summary2 import summary_col

import agreemod as am

groups = dict(iter(am.datasets.load_nhanes().groupby("sex")))
fits = [am.bland_altman("height_reported - height_measured", d).fit() for d in groups.values()]
print(
    summary_col(fits, "%.2f", model_names=list(groups), info_dict={"n": lambda res: str(res.nobs)})
)
