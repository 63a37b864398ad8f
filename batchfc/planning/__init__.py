"""What a planner adds to the model's forecasts: overrides, their record, money, and another plan."""

MODEL, REVENUE, MARGIN = "yhat_model", "revenue", "margin"
"""The columns that a forecast may have beside its mean and its bounds."""
