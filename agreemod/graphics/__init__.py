"""All of the matplotlib. These modules draw given numbers and compute no statistic."""
