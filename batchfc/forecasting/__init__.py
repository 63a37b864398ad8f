"""Fitting a series and forecasting it: the members, their combination, the rolling origin, and the training stages."""
